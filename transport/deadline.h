// A deadline is a time-out that has started. With a time-out of zero it never passes, except that
// every deadline counts as passed while its descriptor `interrupt` is readable.
#pragma once

#include <poll.h>

#include <algorithm>
#include <chrono>
#include <limits>

namespace floe::transport {

class Deadline {
 public:
  explicit Deadline(std::chrono::milliseconds timeout, int interrupt = -1)
      : timeout_(timeout), interrupt_(interrupt) {}

  // Returns a deadline that starts now and has the same interrupt.
  Deadline with_timeout(std::chrono::milliseconds timeout) const {
    return Deadline(timeout, interrupt_);
  }

  pollfd interrupt() const { return {.fd = interrupt_, .events = POLLIN, .revents = 0}; }

  std::chrono::milliseconds timeout() const { return timeout_; }

  bool passed() const {
    pollfd wanted = interrupt();
    return poll_timeout_ms() == 0 || (interrupt_ >= 0 && ::poll(&wanted, 1, 0) > 0);
  }

  // The time that is left, in the form that poll() takes.
  int poll_timeout_ms() const {
    if (timeout_.count() <= 0) {
      return -1;
    }
    const auto elapsed = std::chrono::floor<std::chrono::milliseconds>(Clock::now() - start_);
    return static_cast<int>(std::clamp<std::chrono::milliseconds::rep>(
        (timeout_ - elapsed).count(), 0, std::numeric_limits<int>::max()));
  }

 private:
  using Clock = std::chrono::steady_clock;

  std::chrono::milliseconds timeout_;
  int interrupt_;
  Clock::time_point start_ = Clock::now();
};

}  // namespace floe::transport
