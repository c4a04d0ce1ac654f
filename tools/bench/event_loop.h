// Sends one thread's requests and receives their replies.
#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <vector>

#include "floe/tools/bench/poller.h"
#include "floe/tools/bench/ring.h"
#include "floe/tools/bench/schedule.h"
#include "floe/tools/bench/traffic.h"
#include "floe/transport/stream.h"

namespace floe::bench {

// The state that a phase's threads share with the main thread, which shows progress and stops them.
struct PhaseState {
  std::atomic<bool> stop{false};
  std::atomic<std::uint64_t> operations{0};
  std::atomic<std::uint64_t> errors{0};
};

// One thread's event loop for one phase. Each connection has `pipeline` slots, and an operation
// holds one from its start to its last reply.
class EventLoop {
 public:
  EventLoop(const Settings& settings, std::span<transport::Stream> streams, Poller& poller,
            Traffic& traffic, Stats& stats);

  // Runs until the schedule is over and every reply has arrived, or until a connection fails.
  void run(Schedule& schedule, PhaseState& state);

 private:
  struct Connection {
    transport::Stream& stream;
    Ring<Operation> in_flight;
    std::uint64_t requests = 0;
    std::uint64_t replies = 0;
    Instant last_reply{};
    bool has_unsent = false;
    bool watched_for_writing = false;
  };

  void start_operations(Schedule& schedule);
  void write_request(std::uint32_t index, const Operation& operation);
  void mark_unsent(std::uint32_t index);
  void send_unsent();
  void receive(std::uint32_t index);
  bool accept_reply(std::uint32_t index);
  bool run_periodic_checks(PhaseState& state);
  Instant wake_time(const Schedule& schedule) const;
  bool abandon(const std::string& reason);

  const Settings& settings_;
  const Protocol& protocol_;
  Poller& poller_;
  Traffic& traffic_;
  Stats& stats_;
  std::vector<Connection> connections_;
  Ring<std::uint32_t> free_slots_;     // A connection's index for each free slot.
  std::vector<std::uint32_t> unsent_;  // Connections with new output.
  std::uint64_t in_flight_ = 0;
  Reply reply_;
  Instant now_;
  Instant next_check_;
  std::uint64_t published_operations_ = 0;
  std::uint64_t published_errors_ = 0;
};

}  // namespace floe::bench
