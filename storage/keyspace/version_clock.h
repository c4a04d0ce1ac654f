// The one source of versions.
//
// A record is installed unstamped, and whoever meets it first stamps it, before reading or
// replacing it. A version drawn before the install would be wrong: between a writer's look at an
// absent key and its CAS, others can create and delete that key with later versions.
#pragma once

#include <chrono>

#include "floe/storage/index/record.h"
#include "floe/storage/lockfree/atomic.h"

namespace floe {

class VersionClock {
 public:
  // Starting from the wall clock's nanoseconds keeps versions rising across restarts, as long as
  // that clock does not go back and writes average under one a nanosecond.
  static Version from_wall_clock() {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    return static_cast<Version>(std::chrono::nanoseconds(now).count());
  }

  // Only while no thread draws.
  void set(Version next) { next_.store(next); }

  Version draw() { return next_.fetch_add(1); }

  // Every version drawn so far is below this, and none drawn later is.
  Version now() const { return next_.load(); }

 private:
  alignas(kCacheLineBytes) Atomic<Version> next_{from_wall_clock()};
};

}  // namespace floe
