#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "floe/client/cli/handlers.h"
#include "floe/client/net/deadline.h"
#include "floe/client/net/socket.h"
#include "floe/client/tool/interrupt.h"
#include "floe/client/tool/json.h"
#include "floe/client/tool/progress.h"
#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe::cli {
namespace {

using client::Stat;

struct Sample {
  std::vector<Stat> stats;
  std::chrono::steady_clock::time_point time;
};

std::string stats_json(const std::vector<Stat>& stats) {
  tool::JsonObject object;
  for (const Stat& stat : stats) {
    if (const auto* number = std::get_if<std::uint64_t>(&stat.value)) {
      object.integer(stat.name, *number);
    } else {
      object.text(stat.name, std::get<std::string>(stat.value));
    }
  }
  return object.finish();
}

std::string for_people(const Stat& stat, std::uint64_t number) {
  return stat.name.ends_with("_bytes") ? format_size(number) : tool::with_commas(number);
}

std::string value_text(const Stat& stat, bool on_terminal) {
  if (const auto* number = std::get_if<std::uint64_t>(&stat.value)) {
    return on_terminal ? for_people(stat, *number) : std::to_string(*number);
  }
  return printable(std::get<std::string>(stat.value));
}

// Empty for a figure that has not moved.
std::string rate_text(const Stat& stat, const Sample& sample, const Sample& earlier) {
  const auto match = std::ranges::find(earlier.stats, stat.name, &Stat::name);
  if (match == earlier.stats.end()) {
    return "";
  }
  const auto* const now = std::get_if<std::uint64_t>(&stat.value);
  const auto* const before = std::get_if<std::uint64_t>(&match->value);
  if (now == nullptr || before == nullptr || *now == *before) {
    return "";
  }
  const std::chrono::duration<double> elapsed = sample.time - earlier.time;
  const double change = static_cast<double>(*now) - static_cast<double>(*before);
  const double rate = std::min(std::round(std::abs(change) / elapsed.count()), 0x1p63);
  return fmt::format("  {}{}/s", change < 0 ? '-' : '+',
                     for_people(stat, static_cast<std::uint64_t>(rate)));
}

std::vector<std::string> table_rows(const Sample& sample, const Sample& earlier, bool on_terminal) {
  std::size_t name_width = 0;
  for (const Stat& stat : sample.stats) {
    name_width = std::max(name_width, stat.name.size());
  }
  std::vector<std::string> rows;
  rows.reserve(sample.stats.size());
  for (const Stat& stat : sample.stats) {
    rows.push_back(fmt::format("{:<{}}  {:>{}}{}", printable(stat.name), name_width,
                               value_text(stat, on_terminal), on_terminal ? 13 : 1,
                               rate_text(stat, sample, earlier)));
  }
  return rows;
}

// Rows that do not fit under one another go side by side.
void draw_screen(const std::string& title, const std::vector<std::string>& rows,
                 tool::Output& output) {
  constexpr std::size_t kColumnWidth = 60;
  const tool::TerminalSize screen = tool::terminal_size(STDOUT_FILENO);
  const std::size_t height = std::max<std::size_t>(screen.rows, 4) - 3;
  const std::size_t columns = std::max<std::size_t>(screen.columns / kColumnWidth, 1);
  const std::size_t shown = std::min(rows.size(), height * columns);
  output.write(fmt::format("\x1b[H{}\x1b[K\n\x1b[K\n", title));
  for (std::size_t line = 0; line < std::min(height, shown); ++line) {
    for (std::size_t row = line; row < shown; row += height) {
      output.write(fmt::format("{:<{}}", rows[row], row + height < shown ? kColumnWidth : 1));
    }
    output.line("\x1b[K");
  }
  if (shown < rows.size()) {
    output.write(fmt::format("{} more in a larger window ", rows.size() - shown));
  }
  output.write("\x1b[J");
}

void print_sample(const Invocation& invocation, const Sample& sample, const Sample& earlier) {
  tool::Output& output = invocation.session.output();
  if (invocation.json) {
    output.line(stats_json(sample.stats));
    return;
  }
  const std::vector<std::string> rows = table_rows(sample, earlier, output.is_terminal());
  if (output.is_terminal() && invocation.arguments.has("--watch")) {
    const client::Options& options = invocation.session.options();
    draw_screen(client::format_address(options.host, options.port) + "  (Ctrl-C to stop)", rows,
                output);
    return;
  }
  if (!earlier.stats.empty()) {
    output.line("");
  }
  for (const std::string& row : rows) {
    output.line(row);
  }
}

void pause(client::Duration interval, const tool::InterruptScope& interrupt) {
  constexpr int kLongestNapMs = 100;
  const client::Deadline deadline(interval);
  while (!deadline.passed() && !interrupt.interrupted()) {
    ::poll(nullptr, 0, std::min(deadline.poll_timeout_ms(), kLongestNapMs));
  }
}

}  // namespace

Outcome run_ping(const Invocation& invocation) {
  if (const client::Result<Done> pong = invocation.session.call(client::Ping{}); !pong) {
    return pong.error();
  }
  invocation.print("PONG", R"({"pong": true})");
  return {};
}

Outcome run_stats(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  const bool watching = arguments.has("--watch");
  const auto interval = arguments.positive_duration("--interval");
  const std::optional<std::uint64_t> samples = watching ? arguments.number("--samples", 1) : 1;
  if (arguments.failure()) {
    return *arguments.failure();
  }
  if (!watching && (interval || arguments.has("--samples"))) {
    return Error{"--interval and --samples go with --watch"};
  }
  const tool::InterruptScope interrupt;
  Sample earlier;
  for (std::uint64_t taken = 1; !interrupt.interrupted(); ++taken) {
    client::Result<std::vector<Stat>> stats = invocation.session.call(client::Stats{});
    if (!stats) {
      return stats.error();
    }
    Sample sample{std::move(*stats), std::chrono::steady_clock::now()};
    print_sample(invocation, sample, earlier);
    invocation.session.output().flush();
    if (taken == samples || invocation.session.output().failed()) {
      break;
    }
    earlier = std::move(sample);
    pause(interval.value_or(std::chrono::seconds(1)), interrupt);
  }
  return {};
}

}  // namespace floe::cli
