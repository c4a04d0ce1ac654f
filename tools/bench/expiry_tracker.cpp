#include "floe/tools/bench/expiry_tracker.h"

#include <algorithm>
#include <limits>

namespace floe::bench {
namespace {

// This margin allows for the server's rounding, and for drift between its clock and the client's.
std::int64_t slack_ms(std::int64_t age_ms) {
  return 10 + age_ms / 1'000;
}

}  // namespace

ExpiryTracker::ExpiryTracker(std::uint64_t keys, std::size_t threads, std::chrono::milliseconds ttl,
                             bool all_written_here, Instant start)
    : writes_(keys),
      oldest_in_flight_(threads),
      ttl_(ttl),
      all_written_here_(all_written_here),
      start_(start) {}

Instant ExpiryTracker::advance(std::size_t thread, Instant oldest_in_flight) {
  oldest_in_flight_[thread] = oldest_in_flight;
  Instant watermark = oldest_in_flight;
  for (const std::atomic<Instant>& oldest : oldest_in_flight_) {
    watermark = std::min(watermark, oldest.load());
  }
  return watermark;
}

void ExpiryTracker::note_write(std::uint64_t key, Instant watermark_when_sent,
                               Instant acknowledged) {
  if (key < writes_.size()) {
    // relaxed: the store publishes no other data, and a reader that sees an older value only
    // accepts more replies.
    writes_[key].store({elapsed_ms(watermark_when_sent), elapsed_ms(acknowledged) + 1},
                       std::memory_order_relaxed);
  }
}

bool ExpiryTracker::may_be_gone(std::uint64_t key, Instant sent, Instant answered) const {
  const Write write = last_write(key);
  const bool precedes_read = write.latest_ms != 0 && write.latest_ms <= elapsed_ms(sent);
  if (!precedes_read && !all_written_here_) {
    return true;
  }
  const std::int64_t age_ms =
      std::int64_t{elapsed_ms(answered)} - (precedes_read ? write.earliest_ms : 0);
  return age_ms + slack_ms(age_ms) >= ttl_.count();
}

bool ExpiryTracker::must_be_gone(std::uint64_t key, Instant sent) const {
  const Write write = last_write(key);
  const std::int64_t age_ms = std::int64_t{elapsed_ms(sent)} - write.latest_ms;
  return write.latest_ms != 0 && age_ms - slack_ms(age_ms) > ttl_.count();
}

std::uint32_t ExpiryTracker::elapsed_ms(Instant instant) const {
  const auto elapsed = std::chrono::floor<std::chrono::milliseconds>(instant - start_);
  return static_cast<std::uint32_t>(
      std::clamp<std::int64_t>(elapsed.count(), 0, std::numeric_limits<std::uint32_t>::max() - 1));
}

ExpiryTracker::Write ExpiryTracker::last_write(std::uint64_t key) const {
  // relaxed: see note_write().
  return key < writes_.size() ? writes_[key].load(std::memory_order_relaxed) : Write{};
}

}  // namespace floe::bench
