#include "floe/storage/lockfree/futex.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>

namespace floe {
namespace {

template <typename Duration>
timespec to_timespec(Duration duration) {
  const auto seconds = std::chrono::duration_cast<std::chrono::seconds>(duration);
  return {.tv_sec = seconds.count(),
          .tv_nsec = std::chrono::nanoseconds(duration % std::chrono::seconds(1)).count()};
}

}  // namespace

void futex_wait(const Atomic<std::uint32_t>& word, std::uint32_t expected, SleepLimit limit) {
  if (const auto* moment = std::get_if<WallTime>(&limit)) {
    const timespec until = to_timespec(moment->time_since_epoch());
    syscall(SYS_futex, &word, FUTEX_WAIT_BITSET_PRIVATE | FUTEX_CLOCK_REALTIME, expected, &until,
            nullptr, FUTEX_BITSET_MATCH_ANY);
  } else if (const auto* duration = std::get_if<std::chrono::microseconds>(&limit)) {
    const timespec timeout = to_timespec(*duration);
    syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected, &timeout);
  } else {
    syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected, nullptr);
  }
}

void futex_wake(const Atomic<std::uint32_t>& word, int sleepers) {
  syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, sleepers);
}

}  // namespace floe
