// Reads floe-bench's command line into the settings of a run, and builds its help.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "floe/client/options.h"
#include "floe/tools/bench/cpu_clock.h"
#include "floe/tools/bench/dataset.h"
#include "floe/tools/bench/protocol.h"
#include "floe/tools/bench/workload.h"
#include "floe/tools/shared/arguments.h"
#include "floe/tools/shared/help_page.h"

namespace floe::bench {

struct Settings {
  client::Options connection;
  ProtocolSpec protocol = kProtocols.front();
  Workload workload = kWorkloads.front();
  Distribution distribution = Distribution::kUniform;
  double zipf_exponent = kYcsbZipfExponent;
  KeyStyle key_style = KeyStyle::kNumbered;
  std::uint64_t keys = 100'000;
  std::size_t key_bytes = 16;
  std::size_t value_bytes = 64;
  std::optional<std::chrono::milliseconds> ttl;
  std::size_t connections = 50;
  std::size_t pipeline = 1;
  std::size_t threads = 1;
  std::optional<std::uint64_t> rate;  // Without a rate, the test is a closed loop.
  std::optional<std::chrono::milliseconds> duration;
  std::optional<std::uint64_t> operations;
  std::uint64_t seed = 1;
  bool load = true;
  Distribution load_order = Distribution::kSequential;
  bool counters = false;  // Values are numbers, for increments.
  bool cache_aside = false;
  std::optional<CpuClock> server_clock;

  // Whether any key may be absent at any time.
  bool allows_misses() const {
    return cache_aside || workload.has(Action::kDelete) || (ttl && !protocol.has_exact_ttls);
  }
};

Result<tool::Arguments> parse_flags(const std::vector<tool::Word>& words);
Result<Settings> read_settings(tool::Arguments& arguments);

// What `floe-bench --help` shows.
tool::HelpPage program_help();

}  // namespace floe::bench
