// The clock against which deadlines are measured, behind an interface that tests can replace.
#pragma once

#include "floe/storage/index/record.h"
#include "floe/storage/lockfree/futex.h"

namespace floe {

// Any thread may call its members.
class Clock {
 public:
  Clock() = default;
  Clock(const Clock&) = delete;
  Clock& operator=(const Clock&) = delete;
  virtual ~Clock() = default;

  virtual UnixMillis now_ms() const = 0;

  // How long a thread may sleep and still wake when this clock reaches `deadline`.
  virtual SleepLimit sleep_limit(UnixMillis deadline) const = 0;
};

const Clock& wall_clock();

}  // namespace floe
