#include <random>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

constexpr std::size_t kCap = std::size_t{2} * 1024 * 1024;
// A write is admitted by its record's size; the index and the expiry queue may then grow by a node.
constexpr std::size_t kOvershoot = std::size_t{24} * 1024;

template <EvictionPolicy Policy>
class Capped : public KeyspaceFixture {
 protected:
  Capped() : KeyspaceFixture({.max_memory_bytes = kCap, .eviction = Policy}) {}

  Status set(std::size_t number, std::size_t value_bytes = 200) {
    return Batch(session).set(numbered_key(number), std::string(value_bytes, 'v')).status;
  }

  bool holds(std::size_t number) { return Batch(session).get(numbered_key(number)) != nullptr; }

  void expect_stalled_reader_stops_writes_until_it_resumes() {
    Session stalled(keyspace);
    {
      const Batch reading(stalled);
      for (int round = 0; set(0) == Status::kOk; ++round) {
        ASSERT_LT(round, 100'000);
      }
      EXPECT_LE(used_bytes(), kCap + kOvershoot);
      EXPECT_TRUE(holds(0));
    }
    EXPECT_EQ(set(0), Status::kOk);
  }
};

using Refusing = Capped<EvictionPolicy::kNone>;
using Evicting = Capped<EvictionPolicy::kLru>;
INSTANTIATE_TEST_SUITE_P(Each, Refusing, all_variants(), variant_name);
INSTANTIATE_TEST_SUITE_P(Each, Evicting, all_variants(), variant_name);

TEST_P(Refusing, WritesStopAtTheCapWhileReadsDeletesAndTtlsGoOn) {
  std::size_t stored = 0;
  while (set(stored) == Status::kOk) {
    ++stored;
  }
  EXPECT_GT(used_bytes(), kCap - kOvershoot);
  EXPECT_LE(used_bytes(), kCap + kOvershoot);
  EXPECT_FALSE(holds(stored));
  EXPECT_EQ(Batch(session).set_deadline(numbered_key(0), clock.now_ms() + 1).status, Status::kOk);
  for (std::size_t number = 0; number < stored; ++number) {
    ASSERT_TRUE(holds(number));
    if (number % 10 == 0) {
      ASSERT_EQ(Batch(session).erase(numbered_key(number)).status, Status::kOk);
    }
  }
  EXPECT_EQ(set(stored), Status::kOk);
}

TEST_P(Refusing, OneBatchMayOverwriteManyTimesTheCap) {
  Batch batch(session);
  const std::string value(kCap / 4, 'v');
  const std::array<std::string_view, 1> keys{"k"};
  std::array<Hint, 1> hints;
  batch.look_ahead(keys, hints);
  for (int round = 0; round < 20; ++round) {
    ASSERT_EQ(batch.set("k", value, {}, hints[0]).status, Status::kOk);
    ASSERT_LE(used_bytes(), kCap + kOvershoot);
  }
}

TEST_P(Refusing, GarbageCountsAgainstTheCap) {
  expect_stalled_reader_stops_writes_until_it_resumes();
}

TEST_P(Evicting, GarbageCountsAgainstTheCap) {
  expect_stalled_reader_stops_writes_until_it_resumes();
}

TEST_P(Evicting, KeepsTheKeysInUseAndTheNewestOnes) {
  constexpr std::size_t kHot = 200;
  constexpr std::size_t kWritten = 40000;
  for (std::size_t number = 0; number < kWritten; ++number) {
    ASSERT_EQ(set(number), Status::kOk);
    holds(number % kHot);
    if (number % 64 == 0) {
      ASSERT_LE(used_bytes(), kCap + kOvershoot);
    }
  }
  const auto held_of = [&](std::size_t first) {
    std::size_t held = 0;
    for (std::size_t number = first; number < first + kHot; ++number) {
      held += holds(number) ? 1U : 0U;
    }
    return held;
  };
  EXPECT_GE(held_of(0), kHot * 98 / 100);
  EXPECT_GE(held_of(kWritten - kHot), kHot * 98 / 100);
  EXPECT_LE(held_of(kWritten / 2), kHot * 2 / 100);
  EXPECT_GT(used_bytes(), kCap * 9 / 10);
  EXPECT_EQ(total(Counter::kKeys) + total(Counter::kEvictedKeys), static_cast<int>(kWritten));
}

TEST_P(Evicting, FragmentationCountsAgainstTheCap) {
  constexpr std::size_t kLargeCap = 32 * kCap;
  Keyspace fragmented(
      with_variant({.max_memory_bytes = kLargeCap,
                    .eviction = EvictionPolicy::kLru,
                    .measure_fragmentation = [](std::size_t cap) { return cap / 2; }}));
  Session own(fragmented);
  for (std::size_t number = 0; number < 1000; ++number) {
    ASSERT_EQ(Batch(own).set(numbered_key(number), std::string(100'000, 'v')).status, Status::kOk);
  }
  EXPECT_LT(fragmented.stats().used_memory_bytes, kLargeCap / 8 * 5);
  EXPECT_GT(fragmented.stats().used_memory_bytes, kLargeCap / 2);
}

TEST_P(Evicting, ALargeValueFitsAndAnImpossibleOneEvictsNothing) {
  for (std::size_t number = 0; number < 10000; ++number) {
    ASSERT_EQ(set(number, 100), Status::kOk);
  }
  const std::int64_t keys = total(Counter::kKeys);
  EXPECT_EQ(set(1, kCap), Status::kOutOfMemory);
  EXPECT_EQ(total(Counter::kKeys), keys);
  EXPECT_EQ(set(1, kCap / 2), Status::kOk);
  EXPECT_LE(used_bytes(), kCap + kOvershoot);
}

TEST_P(Evicting, RacingWritersKeepTheirAccountsStraight) {
  run_threads(4, [&](std::size_t id) {
    Session own(keyspace);
    std::mt19937 random(id);
    for (int round = 0; round < 10000; ++round) {
      Batch(own).set(numbered_key(random() % 50000), std::string(random() % 1000, 'v'),
                     {.deadline = clock.now_ms() + 1 + static_cast<UnixMillis>(random() % 1000)});
    }
  });
  EXPECT_GT(total(Counter::kEvictedKeys), 10000);
  clock.advance(1000);
  settle();
  EXPECT_EQ(total(Counter::kKeys), 0);
  EXPECT_EQ(total(Counter::kRecordBytes), 0);
}

}  // namespace
}  // namespace floe::testing
