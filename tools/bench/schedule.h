// Decides when each of a thread's operations starts, and when the phase is over.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>

#include "floe/tools/bench/clock.h"

namespace floe::bench {

// At a fixed rate, each operation has a planned start, and its latency counts from then however
// late it is sent. This avoids coordinated omission, in which a stalled server holds up the very
// requests that would have measured the stall.
class Schedule {
 public:
  static constexpr std::uint64_t kUnlimited = std::numeric_limits<std::uint64_t>::max();

  struct Pace {
    Instant first;
    std::chrono::duration<double, std::nano> interval;
  };

  Schedule(std::uint64_t operations, Instant end, std::optional<Pace> pace)
      : operations_(operations), end_(end), pace_(pace) {}

  // If an operation may be sent now, counts it as taken and returns its start time.
  std::optional<Instant> take(Instant now) {
    const Instant start = pace_ ? next_due() : now;
    if (taken_ >= operations_ || start > now || start >= end_) {
      return std::nullopt;
    }
    ++taken_;
    return start;
  }

  bool is_over(Instant now) const { return taken_ >= operations_ || now >= end_; }

  // Returns when the next operation is due or the schedule ends, whichever is first.
  Instant next_event() const { return pace_ ? std::min(next_due(), end_) : end_; }

  // Ends the schedule at `now`, and returns how many operations were due and not taken.
  std::uint64_t close(Instant now) {
    std::uint64_t due = taken_;
    now = std::min(now, end_);
    if (pace_ && now > pace_->first) {
      due = static_cast<std::uint64_t>(std::ceil((now - pace_->first) / pace_->interval));
    }
    const std::uint64_t unsent = std::clamp(due, taken_, operations_) - taken_;
    operations_ = taken_;
    return unsent;
  }

 private:
  Instant next_due() const {
    return pace_->first + std::chrono::duration_cast<Clock::duration>(pace_->interval *
                                                                      static_cast<double>(taken_));
  }

  std::uint64_t operations_;
  Instant end_;
  std::optional<Pace> pace_;
  std::uint64_t taken_ = 0;
};

}  // namespace floe::bench
