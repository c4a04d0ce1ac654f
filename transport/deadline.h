#pragma once

#include <poll.h>

#include <algorithm>
#include <chrono>
#include <limits>

namespace floe::transport {

// A time-out that has started. One of zero never passes. Any deadline has passed while the
// descriptor `interrupt` is readable.
class Deadline {
 public:
  explicit Deadline(std::chrono::milliseconds timeout, int interrupt = -1)
      : timeout_(timeout), interrupt_(interrupt) {}

  // One that starts now, with the same interrupt.
  Deadline with_timeout(std::chrono::milliseconds timeout) const {
    return Deadline(timeout, interrupt_);
  }

  pollfd interrupt() const { return {.fd = interrupt_, .events = POLLIN, .revents = 0}; }

  std::chrono::milliseconds timeout() const { return timeout_; }

  bool passed() const {
    pollfd wanted = interrupt();
    return poll_timeout_ms() == 0 || (interrupt_ >= 0 && ::poll(&wanted, 1, 0) > 0);
  }

  // What is left, as poll() takes it.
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
