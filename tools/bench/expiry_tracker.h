// Tracks when keys with a TTL were written, so that floe-bench can check when they expire.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "floe/tools/bench/clock.h"

namespace floe::bench {

// Works out, from the client's clock alone, when a key with a TTL may be gone and when it must be.
// The tracker takes 8 bytes a key, and all threads share it. When the timing is ambiguous, it
// allows the key to be present or absent.
//
// A write's TTL starts after the write was sent. But an older write that is still in flight may
// take effect later, and set an earlier deadline. So a write proves only that the TTL started after
// the watermark: the time when the oldest request then in flight, on any thread, was sent.
class ExpiryTracker {
 public:
  // `all_written_here` is false if the keys are from an earlier run, and so of unknown age.
  ExpiryTracker(std::uint64_t keys, std::size_t threads, std::chrono::milliseconds ttl,
                bool all_written_here, Instant start);

  // Publishes one thread's oldest request in flight, and returns the watermark.
  Instant advance(std::size_t thread, Instant oldest_in_flight);

  void note_write(std::uint64_t key, Instant watermark_when_sent, Instant acknowledged);

  // Whether a read that was sent at `sent` and answered at `answered` may miss the key.
  bool may_be_gone(std::uint64_t key, Instant sent, Instant answered) const;

  // Whether such a read must miss the key. The answer is valid only while nothing writes.
  bool must_be_gone(std::uint64_t key, Instant sent) const;

 private:
  // The bounds of when a key's TTL started, in milliseconds from start_ and rounded outwards. They
  // saturate after 49 days.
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
