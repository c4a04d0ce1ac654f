#include <random>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

constexpr UnixMillis kDay = 86'400'000;

class Expiry : public KeyspaceFixture {
 protected:
  void set(const std::string& key, UnixMillis ttl) {
    Batch(session).set(key, "v", {.deadline = clock.now_ms() + ttl});
  }

  void pass(UnixMillis milliseconds) {
    clock.advance(milliseconds);
    settle();
  }
};

INSTANTIATE_TEST_SUITE_P(Each, Expiry, all_variants(), variant_name);

TEST_P(Expiry, ADueKeyIsNeverReturnedEvenBeforeTheExpirerRuns) {
  set("k", 10);
  set("scanned", 10);
  clock.advance(9);
  EXPECT_NE(Batch(session).get("k"), nullptr);
  clock.advance(1);
  KeyRange range;
  EXPECT_TRUE(
      Batch(session).scan(range, Direction::kForward, 9, [](const Record&) { return false; }));
  EXPECT_EQ(Batch(session).increment("k", 5).value, 5);
  EXPECT_EQ(Batch(session).get("scanned"), nullptr);
  EXPECT_EQ(total(Counter::kExpiredKeys), 2);
}

TEST_P(Expiry, KeysLeaveMemoryExactlyWhenDueThroughAnyChangeOfDeadline) {
  std::mt19937 random(1);
  std::vector<UnixMillis> deadlines(300, 0);
  for (int tick = 0; tick < 400; ++tick) {
    for (int write = 0; write < 20; ++write) {
      const std::size_t number = random() % deadlines.size();
      const auto ttl = static_cast<UnixMillis>(random() % 60);
      if (ttl == 0) {
        Batch(session).set(numbered_key(number), "permanent");
        deadlines[number] = INT64_MAX;
      } else if (ttl < 5) {
        Batch(session).erase(numbered_key(number));
        deadlines[number] = 0;
      } else {
        set(numbered_key(number), ttl);
        deadlines[number] = clock.now_ms() + ttl;
      }
    }
    pass(1);
    ASSERT_EQ(total(Counter::kKeys),
              std::ranges::count_if(deadlines, [&](UnixMillis at) { return at > clock.now_ms(); }));
  }
  pass(100);
  EXPECT_EQ(total(Counter::kQueueEntries), 0);
  EXPECT_EQ(total(Counter::kArmedEntryBytes), 0);
}

TEST_P(Expiry, ExtendingAddsNoEntryAndRearmingKeepsTheVersion) {
  for (UnixMillis ttl = 10; ttl < 1000; ++ttl) {
    set("k", ttl);
  }
  EXPECT_EQ(total(Counter::kQueueEntries), 1);
  const Version version = Batch(session).get("k")->version();
  pass(998);
  EXPECT_EQ(Batch(session).get("k")->version(), version);
  pass(1);
  EXPECT_EQ(total(Counter::kKeys), 0);
}

TEST_P(Expiry, StaleEntriesArePurgedLongBeforeTheyAreDueEvenWithNoExpirer) {
  for (std::size_t round = 0; round < 30000; ++round) {
    const std::string key = round % 2 == 0 ? "again" : numbered_key(round);
    set(key, kDay);
    Batch(session).erase(key);
    set("shortened", kDay - static_cast<UnixMillis>(round));
    ASSERT_LT(total(Counter::kQueueEntries), 4000);
  }
  pass(kDay);
  EXPECT_EQ(total(Counter::kKeys), 0);
}

TEST_P(Expiry, ASlidingWindowOfAscendingKeysLevelsOff) {
  std::uint64_t early_bytes = 0;
  for (std::size_t tick = 0; tick < 400; ++tick) {
    for (std::size_t i = 0; i < 100; ++i) {
      set(numbered_key(tick * 100 + i), 20);
    }
    pass(1);
    early_bytes = tick < 100 ? std::max(early_bytes, used_bytes()) : early_bytes;
    ASSERT_LT(used_bytes(), early_bytes * 5 / 4);
  }
  EXPECT_EQ(structural_fault(index(), Shape::kSettled), "");
}

TEST_P(Expiry, AnEarlierDeadlineWakesTheSleepingExpirer) {
  Keyspace real({.index = GetParam().index});
  Session own(real);
  Batch(own).set("late", "", {.deadline = wall_clock().now_ms() + kDay});
  for (std::int64_t round = 1; round <= 20; ++round) {
    Batch(own).set("soon", "", {.deadline = wall_clock().now_ms() + 2});
    const UnixMillis give_up = wall_clock().now_ms() + 60'000;
    while (real.store().epochs.total(Counter::kExpiredKeys) < round) {
      ASSERT_LT(wall_clock().now_ms(), give_up);
      nap(kTidyInterval);
    }
  }
}

}  // namespace
}  // namespace floe::testing
