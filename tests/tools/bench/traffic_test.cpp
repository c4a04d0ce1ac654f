#include "floe/tools/bench/traffic.h"

#include <deque>
#include <map>
#include <set>

#include <gtest/gtest.h>

namespace floe::bench {
namespace {

using namespace std::chrono_literals;

std::string joined(const Value& value) {
  return std::string(value.head) + std::string(value.tail);
}

TEST(Dataset, KeysSortByNumberAndReadBack) {
  EXPECT_EQ(Dataset(16, 0).key(123), "bench:0000000123");
  EXPECT_EQ(Dataset(18, 0).key(123), "bench:..0000000123");
  EXPECT_EQ(Dataset(3, 0).key(123), "123");
  EXPECT_EQ(Dataset(16, 0).number_of("bench:0000000123"), 123U);
  EXPECT_FALSE(Dataset(16, 0).number_of("other:0000000123"));
  EXPECT_FALSE(Dataset(16, 0).number_of("bench:00000001x3"));
}

TEST(Dataset, KeysOfEveryStyleAreDistinct) {
  EXPECT_EQ(Dataset(30, 0, KeyStyle::kPaths).key(1'234'567), "bench:000123...45...........67");
  for (const std::size_t size : {4U, 16U, 33U}) {
    Dataset dataset(size, 0, KeyStyle::kRandom);
    std::set<std::string> keys;
    std::set<char> last_characters;
    for (std::uint64_t number = 0; number < 10'000; ++number) {
      last_characters.insert(keys.emplace(dataset.key(number)).first->back());
    }
    EXPECT_EQ(keys.size(), 10'000U);
    EXPECT_EQ(last_characters.size(), 64U);
  }
}

TEST(Dataset, NoticesAnyChangedByteAnotherKeysValueAndATornWrite) {
  for (const std::size_t size : {1U, 7U, 8U, 9U, 100U}) {
    Dataset dataset(16, size);
    const std::string value = joined(dataset.value(5, 9));
    ASSERT_EQ(value.size(), size);
    EXPECT_TRUE(dataset.is_value_of(5, value));
    EXPECT_FALSE(dataset.is_value_of(6, value));
    EXPECT_FALSE(dataset.is_value_of(5, value + "0"));
    for (std::size_t i = 0; i < size; ++i) {
      std::string changed = value;
      changed[i] ^= 0x40;
      EXPECT_FALSE(dataset.is_value_of(5, changed)) << size << " " << i;
    }
  }
  Dataset dataset(16, 100);
  const std::string first_half = joined(dataset.value(5, 1)).substr(0, 50);
  EXPECT_FALSE(dataset.is_value_of(5, first_half + joined(dataset.value(5, 2)).substr(50)));
}

TEST(InsertTracker, AKeyIsReadableOnceAllBeforeItAreStored) {
  InsertTracker tracker(10);
  const std::uint64_t first = tracker.claim();
  tracker.acknowledge(tracker.claim());
  EXPECT_EQ(tracker.readable(), 10U);
  tracker.acknowledge(first);
  EXPECT_EQ(tracker.readable(), 12U);
}

TEST(ExpiryTracker, KnowsWhenAKeyMayAndMustBeGone) {
  const Instant start = Clock::now();
  ExpiryTracker tracker(2, 2, 1s, true, start);
  EXPECT_FALSE(tracker.may_be_gone(0, start, start + 900ms));
  tracker.note_write(0, start + 5s, start + 5100ms);
  EXPECT_FALSE(tracker.may_be_gone(0, start + 5200ms, start + 5900ms));
  EXPECT_TRUE(tracker.may_be_gone(0, start + 5200ms, start + 6s));
  EXPECT_TRUE(tracker.may_be_gone(0, start + 5050ms, start + 5200ms)) << "the read may be first";
  EXPECT_FALSE(tracker.must_be_gone(0, start + 6100ms));
  EXPECT_TRUE(tracker.must_be_gone(0, start + 6200ms));
  EXPECT_FALSE(tracker.must_be_gone(1, start + 1h));

  tracker.advance(0, start + 1s);
  EXPECT_EQ(tracker.advance(1, start + 2s), start + 1s);
  EXPECT_TRUE(ExpiryTracker(2, 1, 1h, false, start).may_be_gone(0, start, start));
}

class TrafficTest : public testing::Test {
 protected:
  Reply page(std::initializer_list<std::uint64_t> numbers) {
    Reply reply;
    reply.kind = Reply::Kind::kPage;
    for (const std::uint64_t number : numbers) {
      reply.entries.emplace_back(kept_.emplace_back(dataset_.key(number)),
                                 kept_.emplace_back(joined(dataset_.value(number, 0))));
    }
    return reply;
  }

  // A scan of keys 5, 6 and 7.
  std::uint64_t errors_in_scan(const std::vector<Reply>& pages) {
    Stats stats;
    Traffic traffic(settings_, 0, trackers_, stats);
    Operation scan;
    scan.action = Action::kScan;
    scan.key = 5;
    scan.length = 3;
    for (const Reply& reply : pages) {
      EXPECT_EQ(traffic.check(scan, reply, Clock::now()), &reply != &pages.back());
    }
    return stats.errors;
  }

  Settings settings_;
  Trackers trackers_{InsertTracker(settings_.keys), std::nullopt};
  Dataset dataset_{settings_.key_bytes, settings_.value_bytes};
  std::deque<std::string> kept_;
};

TEST_F(TrafficTest, AScanMustGiveExactlyItsKeysInOrder) {
  EXPECT_EQ(errors_in_scan({page({5, 6, 7})}), 0U);
  for (const Reply& wrong : {page({}), page({5, 6}), page({5, 7}), page({6, 5, 7}),
                             page({5, 6, 6, 7}), page({4, 5, 6, 7}), page({5, 6, 7, 8})}) {
    EXPECT_EQ(errors_in_scan({wrong}), 1U);
  }
  Reply swapped = page({5, 6, 7});
  std::swap(swapped.entries[1].second, swapped.entries[2].second);
  EXPECT_EQ(errors_in_scan({swapped}), 1U);
}

TEST_F(TrafficTest, AShortPageIsFollowedUp) {
  Reply first = page({5});
  first.resume_at = "somewhere";
  EXPECT_EQ(errors_in_scan({first, page({6, 7})}), 0U);
  EXPECT_EQ(errors_in_scan({first, page({7})}), 1U);
}

TEST_F(TrafficTest, WorkloadsKeepTheirMix) {
  for (const Workload& workload : kWorkloads) {
    settings_.workload = workload;
    Stats stats;
    Traffic traffic(settings_, 0, trackers_, stats);
    std::map<Action, double> drawn;
    for (int i = 0; i < 20'000; ++i) {
      ++drawn[traffic.next().action];
    }
    double listed = 0;
    for (const Share& share : workload.mix) {
      if (share.percent > 0) {
        EXPECT_NEAR(drawn[share.action] / 200, share.percent, 1.5) << workload.name;
        listed += drawn[share.action];
      }
    }
    EXPECT_EQ(listed, 20'000) << workload.name;
  }
}

}  // namespace
}  // namespace floe::bench
