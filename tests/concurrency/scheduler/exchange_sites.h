// Which compare-and-swaps of the source were seen to win, and which to lose. One that never lost
// was never raced, and the code that copes with its loss was never run.
#pragma once

#include <cstdint>
#include <map>
#include <source_location>
#include <string>
#include <utility>

namespace floe::testing {

class ExchangeSites {
 public:
  void note(const std::source_location& site, bool won) {
    outcomes_[{site.file_name(), site.line()}] |= won ? kWon : kLost;
  }

  void clear() { outcomes_.clear(); }

  // Reads `file`, a path from the project's root. Returns "" if each of its compare-and-swaps has
  // both won and lost, and otherwise says how many have not.
  std::string shortfall(const std::string& file) const;

 private:
  static constexpr unsigned kWon = 1;
  static constexpr unsigned kLost = 2;

  // A header's name has another address in each file that includes it.
  std::map<std::pair<const char*, std::uint32_t>, unsigned> outcomes_;
};

ExchangeSites& exchange_sites();

}  // namespace floe::testing
