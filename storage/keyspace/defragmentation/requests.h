// How other threads ask the defragmenter for work, and learn that it is done. None of them waits
// here. It takes no part in the lock-free algorithms, so it bypasses the atomics seam.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>

#include "floe/storage/lockfree/wakeup.h"

namespace floe {

class DefragmentationRequests {
 public:
  using Clock = std::chrono::steady_clock;
  using Ticket = std::uint64_t;

  // Says that much memory has been freed.
  void stir() {
    if (!is_stirred_.load()) {
      is_stirred_.store(true);
      wakeup_.notify();
    }
  }

  // Asks for a whole pass at full speed.
  Ticket purge() {
    const Ticket ticket = ++asked_;
    wakeup_.notify();
    return ticket;
  }
  bool has_purged(Ticket ticket) const { return answered_.load() >= ticket; }

  // For a writer that lacks room because `charged_bytes` of gaps count against the cap. Asks for a
  // pass if they have grown by `step_bytes` since the last one. Returns whether to wait for it,
  // which no writer does for longer than `patience` from the first request.
  bool plead(std::int64_t charged_bytes, std::int64_t step_bytes, Clock::duration patience) {
    Clock::time_point since = pleaded_at_.load();
    if (since != kNever) {
      return Clock::now() - since < patience;
    }
    if (charged_bytes <= lasting_charge_.load() + step_bytes) {
      return false;
    }
    pleaded_at_.compare_exchange_strong(since, Clock::now());
    wakeup_.notify();
    return true;
  }

  void note_charge(std::int64_t charged_bytes) {
    if (charged_bytes < lasting_charge_.load()) {
      lasting_charge_.store(charged_bytes);
    }
  }

  // A checkpoint holds the large values that it has written, and does not hear of moves.
  void begin_checkpoint() { ++checkpoints_; }
  void end_checkpoint() { --checkpoints_; }
  bool has_checkpoint() const { return checkpoints_.load() > 0; }

  bool is_running() const { return is_running_.load(); }

 private:
  friend class Defragmenter;

  static constexpr Clock::time_point kNever = Clock::time_point::max();

  bool is_urgent() const { return pleaded_at_.load() != kNever || !has_purged(asked_.load()); }

  std::atomic<bool> is_stirred_{false};
  std::atomic<bool> is_running_{false};
  std::atomic<int> checkpoints_{0};
  std::atomic<Ticket> asked_{0};
  std::atomic<Ticket> answered_{0};
  std::atomic<Clock::time_point> pleaded_at_{kNever};
  std::atomic<std::int64_t> lasting_charge_{0};  // What the last pass could not remove.
  Wakeup wakeup_;
};

}  // namespace floe
