#pragma once

#include <atomic>
#include <chrono>

#include "floe/storage/keyspace/clock.h"

namespace floe::testing {

// A clock that moves only when told to, in either direction.
class ManualClock final : public Clock {
 public:
  static constexpr UnixMillis kStart = 1'700'000'000'000;

  UnixMillis now_ms() const override { return now_.load(); }
  void advance(UnixMillis milliseconds) { now_.fetch_add(milliseconds); }

  // The kernel cannot follow this clock, so a sleeper looks at it again every millisecond.
  SleepLimit sleep_limit(UnixMillis /*deadline*/) const override {
    return std::chrono::microseconds(1000);
  }

 private:
  std::atomic<UnixMillis> now_{kStart};
};

}  // namespace floe::testing
