// A request group is what a worker runs within one Batch. The worker gathers a slice of requests
// from each of several connections, looks ahead for all their keys together, and then runs them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "floe/server/base/counters.h"
#include "floe/server/runtime/handoff/job.h"
#include "floe/storage/keyspace/batch.h"

namespace floe {

class RequestGroup {
 public:
  // The most requests in one connection's slice, and the load at which a group takes no more
  // slices.
  static constexpr std::size_t kSliceRequests = Batch::kLookAheadKeys;

  explicit RequestGroup(ThreadCounters& counters) : counters_(counters) {}

  // Call while gathering. A request on one key has a load of 1.
  void add_load(std::size_t load) { load_ += load; }
  bool is_full() const { return load_ >= kSliceRequests; }

  // Chooses the database of the keys that are added next.
  void select(DatabaseId database) {
    if (database != database_) [[unlikely]] {
      earlier_runs_.push_back({std::exchange(database_, database), keys_.size()});
    }
  }

  // Returns the number by which to ask for the key's hint.
  std::size_t add_key(std::string_view key) {
    keys_.push_back(key);
    return keys_.size() - 1;
  }

  void look_ahead(Batch& batch) {
    hints_.resize(keys_.size());
    std::size_t first = 0;
    const auto look_ahead_for = [&](KeyRun run) {
      batch.select(run.database);
      batch.look_ahead(std::span(keys_).subspan(first, run.end - first),
                       std::span(hints_).subspan(first));
      first = run.end;
    };
    std::ranges::for_each(earlier_runs_, look_ahead_for);
    look_ahead_for({database_, keys_.size()});
  }

  // Call while running, with a number from add_key().
  Hint hint(std::size_t key) const { return hints_[key]; }
  ThreadCounters& counters() { return counters_; }

  // Requests that arrived together share one latency, so a pipeline costs one addition a request.
  void count_call(std::size_t command, Instant received_at) {
    if (!runs_.empty() && runs_.back().command == command &&
        runs_.back().received_at == received_at) {
      ++runs_.back().calls;
    } else {
      runs_.push_back({command, received_at, 1});
    }
  }

  // Records the latencies, and readies the group for its next use.
  void finish(Instant now) {
    for (const Run& run : runs_) {
      counters_.command(run.command).add_calls(run.calls, now - run.received_at);
    }
    runs_.clear();
    keys_.clear();
    earlier_runs_.clear();
    load_ = 0;
  }

 private:
  struct Run {
    std::size_t command;
    Instant received_at;
    std::uint64_t calls;
  };

  ThreadCounters& counters_;
  std::size_t load_ = 0;
  std::vector<std::string_view> keys_;
  DatabaseId database_ = 0;           // That of the last keys.
  std::vector<KeyRun> earlier_runs_;  // Those of the keys before them.
  std::vector<Hint> hints_;
  std::vector<Run> runs_;
};

}  // namespace floe
