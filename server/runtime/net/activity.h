// Records when a connection last did something. The time-outs are measured from these moments.
#pragma once

#include <chrono>
#include <cstddef>

#include "floe/server/runtime/handoff/job.h"

namespace floe {

struct Activity {
  // A client is stalled if in this time it has neither finished a request nor moved this much.
  static constexpr std::chrono::seconds kStallTime{3};
  static constexpr std::size_t kProgressBytes = std::size_t{1024} * 1024;

  // Call when bytes have been read or written.
  void note_traffic(std::size_t bytes) {
    active_at = clock_now();
    bytes_since_progress += bytes;
    if (bytes_since_progress >= kProgressBytes) {
      bytes_since_progress = 0;
      progress_at = active_at;
    }
  }

  // Call when the server has kept the client waiting, so that the wait is not held against it.
  void restart() {
    active_at = clock_now();
    progress_at = active_at;
  }

  bool is_stalled(Instant now) const { return now - progress_at >= kStallTime; }

  const Instant opened_at = clock_now();
  Instant active_at = opened_at;    // When bytes last moved.
  Instant progress_at = opened_at;  // When the client last showed that it is not stalled.
  Instant written_at;               // When output was last written, or new output arrived.
  // When the first request was first deferred, or Instant() if it is not deferred.
  Instant deferred_at;
  std::size_t bytes_since_progress = 0;
};

}  // namespace floe
