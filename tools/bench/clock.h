// Names the monotonic clock that floe-bench measures all latencies with.
#pragma once

#include <chrono>

namespace floe::bench {

using Clock = std::chrono::steady_clock;
using Instant = Clock::time_point;

inline double seconds_in(Clock::duration duration) {
  return std::chrono::duration<double>(duration).count();
}

}  // namespace floe::bench
