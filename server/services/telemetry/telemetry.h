// Collects the metrics that the server reports about itself, for the stats command, INFO and
// Prometheus.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <deque>
#include <span>
#include <string_view>
#include <vector>

#include "floe/common/file_descriptor.h"
#include "floe/server/base/counters.h"
#include "floe/server/base/server_options.h"
#include "floe/server/runtime/handoff/buffer_budget.h"
#include "floe/server/runtime/net/listener.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe {

class DataDirectory;

namespace replication {
class Replication;
}

struct Report {
  struct Fact {
    std::string_view name;
    std::string_view text;
  };

  struct Command {
    std::string_view protocol;
    std::string_view name;
    std::array<std::uint64_t, kLatencyBoundsMicros.size() + 1> calls_by_latency{};
    std::uint64_t calls = 0;
    std::uint64_t latency_micros = 0;
    std::uint64_t errors = 0;
  };

  std::uint64_t total_calls() const;
  std::uint64_t total_errors() const;

  std::vector<Fact> facts;
  std::vector<Statistic> metrics;
  std::vector<KeyspaceStats::MemoryUse> memory;
  std::vector<Command> commands;
};

// Add all commands, then all threads. From then on any thread may ask for a report.
class Telemetry {
 public:
  Telemetry(const ServerOptions& options, const Keyspace& keyspace, DataDirectory* data,
            const BufferBudget& buffers, const ConnectionLimit& connections);

  // Returns the index of the first of these commands in every ThreadCounters. The names must
  // outlive this object.
  std::size_t add_commands(std::string_view protocol, std::span<const std::string_view> names);

  void add_replication(const replication::Replication& source) { replication_ = &source; }

  ThreadCounters& add_thread() { return threads_.emplace_back(commands_.size()); }

  Report report() const;

  bool is_disk_out_of_order() const;

 private:
  std::uint64_t total(Event event) const;
  std::uint64_t queue_depth(Event pushed, Event popped) const;
  void add_gauges(std::vector<Statistic>& metrics) const;
  void add_up_commands(std::vector<Report::Command>& commands) const;
  std::uint64_t resident_bytes() const;

  const ServerOptions& options_;
  const Keyspace& keyspace_;
  DataDirectory* const data_;  // Null for memory only.
  const replication::Replication* replication_ = nullptr;
  const BufferBudget& buffers_;
  const ConnectionLimit& connections_;
  const std::chrono::steady_clock::time_point started_at_ = std::chrono::steady_clock::now();
  // Kept open, so that it can be read when descriptors have run out.
  const FileDescriptor memory_status_;
  std::vector<Report::Command> commands_;
  std::deque<ThreadCounters> threads_;
};

}  // namespace floe
