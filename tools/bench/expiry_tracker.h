#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "floe/tools/bench/clock.h"

namespace floe::bench {

// Knows, from the client's clock alone, when a key with a TTL may be gone and when it must be.
// It takes 8 bytes a key, and all threads share it. In doubt it allows either answer.
//
// A write's TTL starts after the write was sent. But an older write that is still in flight may
// take effect after it, with an earlier deadline. So a write vouches only for the watermark: the
// time when the oldest request then in flight, on any thread, was sent.
class ExpiryTracker {
 public:
  // `all_written_here` is false if the keys are from an earlier run, and so of unknown age.
  ExpiryTracker(std::uint64_t keys, std::size_t threads, std::chrono::milliseconds ttl,
                bool all_written_here, Instant start);

  // Publishes one thread's oldest request in flight, and returns the watermark.
  Instant advance(std::size_t thread, Instant oldest_in_flight);

  void note_write(std::uint64_t key, Instant watermark_when_sent, Instant acknowledged);

  // For a read sent at `sent` and answered at `answered`.
  bool may_be_gone(std::uint64_t key, Instant sent, Instant answered) const;

  // Sound only while nothing writes.
  bool must_be_gone(std::uint64_t key, Instant sent) const;

 private:
  // In milliseconds from the start, rounded outwards. They saturate after 49 days.
  struct alignas(8) Write {
    std::uint32_t earliest_ms = 0;
    std::uint32_t latest_ms = 0;  // 0 if there has been no write.
  };

  std::uint32_t elapsed_ms(Instant instant) const;
  Write last_write(std::uint64_t key) const;

  std::vector<std::atomic<Write>> writes_;
  std::vector<std::atomic<Instant>> oldest_in_flight_;
  std::chrono::milliseconds ttl_;
  bool all_written_here_;
  Instant start_;
};

}  // namespace floe::bench
