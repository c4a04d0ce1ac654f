#include "floe/tests/concurrency/scheduler/exchange_sites.h"

#include <fstream>
#include <string_view>

namespace floe::testing {

std::string ExchangeSites::shortfall(const std::string& file) const {
  std::ifstream source(FLOE_SOURCE_DIR "/" + file);
  std::size_t written = 0;
  for (std::string line; std::getline(source, line);) {
    written += line.find("compare_exchange_strong(") != std::string::npos ? 1U : 0U;
  }

  std::map<std::uint32_t, unsigned> by_line;
  for (const auto& [site, outcomes] : outcomes_) {
    if (std::string_view(site.first).ends_with(file)) {
      by_line[site.second] |= outcomes;
    }
  }
  std::size_t raced = 0;
  std::string lines;
  for (const auto& [line, outcomes] : by_line) {
    if (outcomes == (kWon | kLost)) {
      ++raced;
      lines += " " + std::to_string(line);
    }
  }
  if (written > 0 && raced == written) {
    return "";
  }
  return file + " has " + std::to_string(written) +
         " compare-and-swaps, but only those on these lines both won and lost:" + lines;
}

ExchangeSites& exchange_sites() {
  static ExchangeSites sites;
  return sites;
}

}  // namespace floe::testing
