#pragma once

#include <string_view>
#include <vector>

#include "floe/client/bench/poller.h"
#include "floe/client/bench/traffic.h"
#include "floe/client/net/stream.h"
#include "floe/client/tool/interrupt.h"

namespace floe::bench {

struct Phase {
  std::string_view activity;  // For the progress line.
  Settings settings;
  bool stops_at_error = false;
};

// Stores every key once, on the same connections and as fast as it can.
Phase load_phase(const Settings& settings);

// All the connections, dealt out to threads.
class Fleet {
 public:
  // Connects and authenticates each.
  static client::Result<Fleet> connect(const Settings& settings);

  Tally run(const Phase& phase, Ledgers& ledgers, const tool::InterruptScope& interrupt);

 private:
  struct Squad {
    Poller poller;
    std::vector<client::Stream> streams;
  };

  std::vector<Squad> squads_;  // One for each thread.
};

}  // namespace floe::bench
