#include <cmath>
#include <set>

#include <gtest/gtest.h>

#include "floe/tools/bench/histogram.h"
#include "floe/tools/bench/key_chooser.h"
#include "floe/tools/bench/schedule.h"

namespace floe::bench {
namespace {

using namespace std::chrono_literals;

TEST(Histogram, QuantilesAreWithinOnePercentAndNeverLow) {
  Random random(1);
  std::vector<std::int64_t> samples(10'000);
  Histogram even;
  Histogram odd;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    samples[i] = static_cast<std::int64_t>(random.next() >> (1 + random.below(63)));
    (i % 2 == 0 ? even : odd).record(Histogram::Duration(samples[i]));
  }
  even.add(odd);
  std::ranges::sort(samples);
  for (std::size_t sixteenths = 1; sixteenths <= 16; ++sixteenths) {
    const std::int64_t exact = samples[sixteenths * 625 - 1];
    const std::int64_t reported = even.quantile(static_cast<double>(sixteenths) / 16).count();
    EXPECT_GE(reported, exact);
    EXPECT_LE(reported - exact, exact / 100);
  }
  EXPECT_EQ(even.max().count(), samples.back());
  EXPECT_EQ(Histogram().quantile(0.5), 0ns);
}

TEST(Schedule, AtAFixedRateALateOperationKeepsItsIntendedTime) {
  const Instant start = Clock::now();
  Schedule schedule(Schedule::kUnlimited, start + 1s, Schedule::Pace{start, 10ms});
  EXPECT_EQ(schedule.take(start), start);
  EXPECT_FALSE(schedule.take(start + 9ms));
  EXPECT_EQ(schedule.take(start + 500ms), start + 10ms);
  EXPECT_EQ(schedule.take(start + 500ms), start + 20ms);
  EXPECT_TRUE(schedule.is_over(start + 1s));
  EXPECT_EQ(schedule.close(start + 2s), 97U);
  EXPECT_EQ(schedule.close(start + 3s), 0U);
  EXPECT_FALSE(schedule.take(start + 3s));
}

TEST(Schedule, AClosedLoopStopsAtItsCountOrItsEnd) {
  const Instant start = Clock::now();
  Schedule schedule(1, start + 1s, std::nullopt);
  EXPECT_FALSE(schedule.take(start + 1s));
  EXPECT_EQ(schedule.take(start + 1ms), start + 1ms);
  EXPECT_FALSE(schedule.take(start + 2ms));
}

class Zipf : public testing::TestWithParam<double> {};

INSTANTIATE_TEST_SUITE_P(Exponents, Zipf, testing::Values(0, 0.02, 0.99, 1, 1.3));

TEST_P(Zipf, RanksFollowTheLaw) {
  constexpr std::size_t kCount = 50;
  constexpr int kDraws = 500'000;
  Random random(1);
  KeyChooser chooser(Distribution::kZipf, kCount, 0, GetParam());
  std::vector<double> drawn(kCount);
  for (int i = 0; i < kDraws; ++i) {
    ++drawn.at(chooser.next_rank(random));
  }
  const auto weight = [](std::size_t rank) { return std::pow(rank + 1, -GetParam()); };
  double total_weight = 0;
  for (std::size_t rank = 0; rank < kCount; ++rank) {
    total_weight += weight(rank);
  }
  for (std::size_t rank = 0; rank < kCount; ++rank) {
    const double expected = kDraws * weight(rank) / total_weight;
    EXPECT_NEAR(drawn[rank], expected, 4 * std::sqrt(expected)) << rank;
  }
}

TEST(KeyChooser, ALoadOrderVisitsEachKeyOnce) {
  Random random(1);
  for (const std::uint64_t count : {1U, 2U, 64U, 1'000U}) {
    const auto visits = [&](Distribution order) {
      KeyChooser chooser(order, count, 0);
      std::vector<std::uint64_t> keys(count);
      std::ranges::generate(keys, [&] { return chooser.next_key(random); });
      return keys;
    };
    const auto ascending = visits(Distribution::kSequential);
    const auto descending = visits(Distribution::kDescending);
    const auto shuffled = visits(Distribution::kShuffled);
    EXPECT_TRUE(std::equal(ascending.begin(), ascending.end(), descending.rbegin()));
    EXPECT_TRUE(std::ranges::is_permutation(shuffled, ascending));
    EXPECT_LT(std::ranges::is_sorted_until(shuffled) - shuffled.begin(), 10);
  }
}

TEST(KeyChooser, ReachesEveryKeyAndNoOther) {
  Random random(1);
  for (const auto kind : {Distribution::kUniform, Distribution::kZipf, Distribution::kSequential}) {
    for (const std::uint64_t count : {1U, 2U, 10U, 64U}) {
      KeyChooser chooser(kind, count, count);
      std::set<std::uint64_t> keys;
      for (int i = 0; i < 5'000; ++i) {
        keys.insert(chooser.next_key(random));
      }
      EXPECT_EQ(keys.size(), count);
      EXPECT_EQ(*keys.rbegin(), count - 1);
    }
  }
}

}  // namespace
}  // namespace floe::bench
