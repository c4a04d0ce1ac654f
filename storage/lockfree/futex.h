// The kernel's sleep on a word. The tests' scheduler links its own version of these functions.
#pragma once

#include <chrono>
#include <cstdint>
#include <variant>

#include "floe/storage/lockfree/atomic.h"

namespace floe {

struct Forever {};
// A moment on the wall clock. The kernel follows that clock when it jumps.
using WallTime = std::chrono::sys_time<std::chrono::milliseconds>;
using SleepLimit = std::variant<Forever, std::chrono::microseconds, WallTime>;

// Sleeps if `word` still holds `expected`. May return for no reason.
void futex_wait(const Atomic<std::uint32_t>& word, std::uint32_t expected, SleepLimit limit);

void futex_wake(const Atomic<std::uint32_t>& word, int sleepers);

inline void nap(std::chrono::microseconds duration) {
  const Atomic<std::uint32_t> never_woken{0};
  futex_wait(never_woken, 0, duration);
}

}  // namespace floe
