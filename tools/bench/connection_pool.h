// Opens floe-bench's connections, and runs each phase of a test on them.
#pragma once

#include <string_view>
#include <vector>

#include "floe/tools/bench/poller.h"
#include "floe/tools/bench/traffic.h"
#include "floe/tools/shared/interrupt.h"
#include "floe/transport/stream.h"

namespace floe::bench {

struct Phase {
  std::string_view activity;  // For the progress line.
  Settings settings;
  bool stops_at_error = false;
};

// Returns the phase that stores every key once, on the same connections and at full speed.
Phase load_phase(const Settings& settings);

// Owns all connections, divided evenly among the threads.
class ConnectionPool {
 public:
  // Opens and authenticates every connection.
  static transport::Result<ConnectionPool> connect(const Settings& settings);

  Stats run(const Phase& phase, Trackers& trackers, const tool::InterruptScope& interrupt);

 private:
  struct ThreadConnections {
    Poller poller;
    std::vector<transport::Stream> streams;
  };

  std::vector<ThreadConnections> by_thread_;
};

}  // namespace floe::bench
