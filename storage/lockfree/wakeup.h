// Lets threads sleep until a lock-free structure has work for them (an event count).
//
// A producer publishes its work, then calls notify(). A consumer calls sleep_unless() with a test
// for work. The consumer counts itself in before it tests, and the producer reads that count after
// it publishes, all seq_cst, so at least one of them sees the other and no wake-up is lost.
//
// Cost: notify() is one load while nobody sleeps. It never waits.
#pragma once

#include <cstdint>
#include <limits>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/futex.h"

namespace floe {

class Wakeup {
 public:
  // Sleeps until a notification or `limit`, unless `has_work()`. May return early.
  template <typename HasWork>
  void sleep_unless(const HasWork& has_work, SleepLimit limit = Forever{}) {
    sleepers_.fetch_add(1);
    const std::uint32_t generation = generation_.load();
    if (!has_work()) {
      futex_wait(generation_, generation, limit);
    }
    sleepers_.fetch_sub(1);
  }

  void notify(int sleepers = 1) {
    if (sleepers_.load() != 0) {
      generation_.fetch_add(1);
      futex_wake(generation_, sleepers);
    }
  }

  void notify_all() { notify(std::numeric_limits<int>::max()); }

 private:
  Atomic<std::uint32_t> sleepers_{0};
  Atomic<std::uint32_t> generation_{0};
};

}  // namespace floe
