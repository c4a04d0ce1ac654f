// Formats the results of a run as text or as JSON.
#pragma once

#include <optional>
#include <string>

#include "floe/tools/bench/settings.h"
#include "floe/tools/bench/stats.h"

namespace floe::bench {

struct Results {
  std::optional<Stats> load;
  Stats run;  // Empty if the load failed.

  std::uint64_t errors() const { return run.errors + (load ? load->errors : 0); }
};

std::string text_report(const Settings& settings, const Results& results);
std::string json_report(const Settings& settings, const Results& results);

}  // namespace floe::bench
