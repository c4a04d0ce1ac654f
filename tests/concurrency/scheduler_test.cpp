#include "floe/tests/concurrency/scheduler/scheduler.h"

#include <set>
#include <string>

#include <gtest/gtest.h>

namespace floe::testing {
namespace {

Strategy strategy(std::uint64_t seed) {
  return {Dice(seed), {.all = 12, .writes = 12}};
}

// The order in which two threads took three steps each.
std::string interleaving(std::uint64_t seed) {
  Scheduler scheduler(strategy(seed));
  Atomic<int> word;
  std::string order;
  for (const char name : {'a', 'b'}) {
    scheduler.spawn([&, name] {
      for (int step = 0; step < 3; ++step) {
        word.fetch_add(1);
        order += name;
      }
    });
  }
  scheduler.run();
  return order;
}

TEST(Scheduler, ASeedFixesTheScheduleAndSeedsReachEveryOne) {
  std::set<std::string> orders;
  for (std::uint64_t seed = 0; seed < 5000; ++seed) {
    ASSERT_EQ(interleaving(seed), interleaving(seed));
    orders.insert(interleaving(seed));
  }
  EXPECT_EQ(orders.size(), 20U);  // 6 choose 3.
}

TEST(Scheduler, ASleeperWakesWhenTheWallClockReachesItsLimit) {
  using std::chrono::milliseconds;
  Scheduler scheduler(strategy(0));
  const Atomic<std::uint32_t> word;
  const WallTime limit = scheduler.wall_time() + milliseconds(5);
  bool woke = false;
  scheduler.spawn_daemon([&] {
    while (scheduler.wall_time() < limit) {
      futex_wait(word, 0, limit);
    }
    woke = true;
  });
  scheduler.advance_wall_time(milliseconds(4));
  scheduler.run();
  EXPECT_FALSE(woke);
  scheduler.advance_wall_time(milliseconds(1));
  scheduler.run();
  EXPECT_TRUE(woke);
}

void sleep_with_nobody_to_wake() {
  Scheduler scheduler(strategy(0));
  const Atomic<std::uint32_t> word;
  scheduler.spawn([&] {
    while (word.load() == 0) {
      futex_wait(word, 0, Forever{});
    }
  });
  scheduler.run();
}

TEST(SchedulerDeathTest, FindsASleeperThatNobodyWakes) {
  EXPECT_DEATH(sleep_with_nobody_to_wake(), "deadlock");
}

void share_a_lock(std::uint64_t seed, const Stops& stops) {
  Scheduler scheduler(Strategy(Dice(seed), {}), stops);
  Atomic<bool> locked;
  for (int thread = 0; thread < 2; ++thread) {
    scheduler.spawn([&] {
      while (locked.exchange(true)) {
      }
      locked.load();
      locked.store(false);
    });
  }
  scheduler.run();
}

void stop_the_holder_of_a_lock() {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    share_a_lock(seed, {Stop{.thread = 0, .step = 1}});
  }
}

TEST(SchedulerDeathTest, AStoppedThreadTellsALockFromLockFreeCode) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    share_a_lock(seed, {});
  }
  EXPECT_DEATH(stop_the_holder_of_a_lock(), "no progress");
}

}  // namespace
}  // namespace floe::testing
