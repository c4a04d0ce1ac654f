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

// Stores every key once, on the same connections and as fast as it can.
Phase load_phase(const Settings& settings);

// All the connections, dealt out to threads.
class ConnectionPool {
 public:
  // Connects and authenticates each.
  static transport::Result<ConnectionPool> connect(const Settings& settings);

  Stats run(const Phase& phase, Trackers& trackers, const tool::InterruptScope& interrupt);

 private:
  struct ThreadConnections {
    Poller poller;
    std::vector<transport::Stream> streams;
  };

  std::vector<ThreadConnections> by_thread_;  // One for each thread.
};

}  // namespace floe::bench
