#include "floe/tools/cli/stats_view.h"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe::cli {
namespace {

using client::Stat;

constexpr std::size_t kValueColumns = 13;
constexpr std::size_t kRowColumns = 58;

std::string for_people(const Stat& stat, std::uint64_t number) {
  return stat.name.ends_with("_bytes") ? format_size(number) : tool::with_commas(number);
}

std::string value_text(const Stat& stat, bool on_terminal) {
  const auto* const number = std::get_if<std::uint64_t>(&stat.value);
  if (number == nullptr) {
    return printable(std::get<std::string>(stat.value));
  }
  return on_terminal ? for_people(stat, *number) : std::to_string(*number);
}

}  // namespace

void StatsView::add_sample(std::vector<Stat> stats, std::chrono::steady_clock::time_point time) {
  std::size_t name_columns = 1;
  for (const Stat& stat : stats) {
    name_columns = std::max(name_columns, stat.name.size());
  }
  rows_.clear();
  for (const Stat& stat : stats) {
    const std::string value = value_text(stat, on_terminal_);
    const std::string rate = rate_text(stat, time - previous_time_);
    if (!rate.empty()) {
      changed_.insert(stat.name);
    }
    const Interest unchanged = value_text(stat, false) == "0" ? Interest::kZero : Interest::kSteady;
    rows_.push_back({fmt::format("{:<{}}  {:>{}}{}", printable(stat.name), name_columns, value,
                                 on_terminal_ ? kValueColumns : 1, rate),
                     changed_.contains(stat.name) ? Interest::kChanging : unchanged});
  }
  previous_ = std::move(stats);
  previous_time_ = time;
}

std::string StatsView::table() const {
  std::string text;
  for (const Row& row : rows_) {
    text += row.text + "\n";
  }
  return text;
}

std::string StatsView::redraw(const std::string& title, tool::TerminalSize screen) {
  const std::size_t columns = std::max<std::size_t>(screen.columns / kRowColumns, 1);
  const std::size_t room = (std::max<std::size_t>(screen.rows, 3) - 2) * columns;
  std::vector<Row> shown = rows_;
  while (shown.size() > room) {
    const auto dullest = std::ranges::min_element(shown.rbegin(), shown.rend(), {}, &Row::interest);
    shown.erase(std::next(dullest).base());
  }

  const std::size_t height = (shown.size() + columns - 1) / columns;
  std::vector<std::string> lines(1 + height);
  lines.front() = title;
  if (shown.size() < rows_.size()) {
    lines.front() += fmt::format("; {} more in a larger window", rows_.size() - shown.size());
  }
  for (std::size_t i = 0; i < shown.size(); ++i) {
    lines[1 + i % height] += fmt::format("{:<{}}", shown[i].text, kRowColumns);
  }

  std::string text = lines_drawn_ > 0 ? fmt::format("\r\x1b[{}A", lines_drawn_) : "";
  for (const std::string& line : lines) {
    text += line.substr(0, screen.columns - 1) + "\x1b[K\n";
  }
  lines_drawn_ = lines.size();
  return text + "\x1b[J";
}

// Returns an empty string for a statistic that has not changed.
std::string StatsView::rate_text(const Stat& stat, std::chrono::duration<double> elapsed) const {
  const auto match = std::ranges::find(previous_, stat.name, &Stat::name);
  if (match == previous_.end()) {
    return "";
  }
  const auto* const now = std::get_if<std::uint64_t>(&stat.value);
  const auto* const before = std::get_if<std::uint64_t>(&match->value);
  if (now == nullptr || before == nullptr || *now == *before) {
    return "";
  }
  const double change = static_cast<double>(*now) - static_cast<double>(*before);
  const double rate = std::min(std::round(std::abs(change) / elapsed.count()), 0x1p63);
  return fmt::format("  {}{}/s", change < 0 ? '-' : '+',
                     for_people(stat, static_cast<std::uint64_t>(rate)));
}

}  // namespace floe::cli
