// Lays out the server's statistics for `floe-cli stats`.
#pragma once

#include <chrono>
#include <cstddef>
#include <set>
#include <string>
#include <vector>

#include "floe/client/commands.h"
#include "floe/tools/shared/progress.h"

namespace floe::cli {

// Turns successive samples of the server's statistics into text, with their rates of change.
class StatsView {
 public:
  // On a terminal, numbers get separators and sizes get units.
  explicit StatsView(bool on_terminal) : on_terminal_(on_terminal) {}

  void add_sample(std::vector<client::Stat> stats, std::chrono::steady_clock::time_point time);

  // Returns every statistic, one a line.
  std::string table() const;

  // Returns as many rows as fit on the screen, with the escapes that overwrite the previous call's
  // rows. Statistics that have changed are the last to be left out.
  std::string redraw(const std::string& title, tool::TerminalSize screen);

 private:
  enum class Interest : std::uint8_t { kZero, kSteady, kChanging };

  struct Row {
    std::string text;
    Interest interest;
  };

  std::string rate_text(const client::Stat& stat, std::chrono::duration<double> elapsed) const;

  bool on_terminal_;
  std::vector<client::Stat> previous_;
  std::chrono::steady_clock::time_point previous_time_;
  std::set<std::string> changed_;
  std::vector<Row> rows_;
  std::size_t lines_drawn_ = 0;
};

}  // namespace floe::cli
