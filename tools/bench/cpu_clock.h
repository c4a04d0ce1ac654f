// Reads the CPU time that a thread or a process has used.
#pragma once

#include <sys/types.h>

#include <ctime>
#include <optional>

#include "floe/tools/bench/clock.h"

namespace floe::bench {

// User and system time, as the scheduler counts it: in nanoseconds, not in ticks.
class CpuClock {
 public:
  static CpuClock of_calling_thread() { return CpuClock(CLOCK_THREAD_CPUTIME_ID); }

  // Counts all threads of the process, but not its children. Returns nothing if there is no such
  // process.
  static std::optional<CpuClock> of_process(pid_t process) {
    clockid_t id{};
    return ::clock_getcpuclockid(process, &id) == 0 ? std::optional(CpuClock(id)) : std::nullopt;
  }

  // Returns zero once the process is gone.
  Clock::duration read() const {
    timespec time{};
    ::clock_gettime(id_, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  }

 private:
  explicit CpuClock(clockid_t id) : id_(id) {}

  clockid_t id_;
};

}  // namespace floe::bench
