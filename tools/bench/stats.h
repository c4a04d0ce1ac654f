// Holds the counts and latencies that floe-bench collects during a phase.
#pragma once

#include <cstdint>
#include <string>

#include "floe/tools/bench/clock.h"
#include "floe/tools/bench/histogram.h"

namespace floe::bench {

// What one thread saw in one phase, or all of them together.
struct Stats {
  void note_error(const std::string& description) {
    if (errors++ == 0) {
      first_error = description;
    }
  }

  void add(const Stats& other) {
    if (errors == 0 || (other.lost_connection && !lost_connection)) {
      first_error = other.first_error;
    }
    latency.add(other.latency);
    errors += other.errors;
    reads += other.reads;
    hits += other.hits;
    misses += other.misses;
    unsent += other.unsent;
    lost_connection |= other.lost_connection;
    elapsed = std::max(elapsed, other.elapsed);
    cpu_time += other.cpu_time;
  }

  Histogram latency;  // One sample for each operation that was answered.
  std::uint64_t errors = 0;
  std::uint64_t reads = 0;
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;  // Reads of keys that were allowed to be absent.
  std::uint64_t unsent = 0;  // Operations that were due at a fixed rate but never got a slot.
  std::string first_error;
  bool lost_connection = false;
  Clock::duration elapsed{0};
  Clock::duration cpu_time{0};
  Clock::duration server_cpu_time{0};  // Only in a phase's total.
};

}  // namespace floe::bench
