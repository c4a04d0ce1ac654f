// Tracks which inserted keys the server has acknowledged, so that reads ask only for those.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <mutex>

namespace floe::bench {

// Assigns numbers to new keys, and knows which keys may be read. Inserts are acknowledged out of
// order across connections, so a key is readable only once it and all earlier keys are
// acknowledged. All threads share one tracker.
class InsertTracker {
 public:
  explicit InsertTracker(std::uint64_t existing) : next_(existing), readable_(existing) {}

  std::uint64_t claim() { return next_++; }

  // Every key below this number is stored.
  std::uint64_t readable() const { return readable_; }

  void acknowledge(std::uint64_t key) {
    const std::scoped_lock lock(mutex_);
    const std::uint64_t offset = key - readable_;
    if (offset >= kMaxAhead) {
      return;  // An earlier insert failed, so nothing after it will ever be readable.
    }
    if (offset >= acknowledged_.size()) {
      acknowledged_.resize(offset + 1);
    }
    acknowledged_[offset] = true;
    while (!acknowledged_.empty() && acknowledged_.front()) {
      acknowledged_.pop_front();
      ++readable_;
    }
  }

 private:
  static constexpr std::uint64_t kMaxAhead = 1 << 24;

  std::atomic<std::uint64_t> next_;
  std::atomic<std::uint64_t> readable_;
  std::mutex mutex_;
  std::deque<bool> acknowledged_;  // One flag for each key from readable_ on.
};

}  // namespace floe::bench
