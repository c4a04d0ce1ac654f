#include <poll.h>
#include <unistd.h>

#include <algorithm>

#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/stats_view.h"
#include "floe/tools/shared/interrupt.h"
#include "floe/tools/shared/json.h"
#include "floe/transport/deadline.h"

namespace floe::cli {
namespace {

using client::Stat;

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

void print_sample(const Invocation& invocation, std::vector<Stat> stats, StatsView& view) {
  tool::Output& output = invocation.session.output();
  if (invocation.json) {
    output.line(stats_json(stats));
    return;
  }
  view.add_sample(std::move(stats), std::chrono::steady_clock::now());
  if (!invocation.arguments.has("--watch")) {
    output.write(view.table());
  } else if (output.is_terminal()) {
    output.write(view.redraw(invocation.session.server_name() + "; Ctrl-C stops",
                             tool::terminal_size(STDOUT_FILENO)));
  } else {
    output.line(view.table());
  }
}

void pause(client::Duration interval, const tool::InterruptScope& interrupt) {
  constexpr int kLongestSleepMs = 100;
  const transport::Deadline deadline(interval);
  while (!deadline.passed() && !interrupt.interrupted()) {
    ::poll(nullptr, 0, std::min(deadline.poll_timeout_ms(), kLongestSleepMs));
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

Outcome run_snapshot(const Invocation& invocation) {
  if (const client::Result<Done> taken = invocation.session.call(client::Snapshot{}); !taken) {
    return taken.error();
  }
  invocation.print("OK", R"({"snapshot": true})");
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
  StatsView view(invocation.session.output().is_terminal());
  for (std::uint64_t taken = 1; !interrupt.interrupted(); ++taken) {
    client::Result<std::vector<Stat>> stats = invocation.session.call(client::Stats{});
    if (!stats) {
      return stats.error();
    }
    print_sample(invocation, std::move(*stats), view);
    invocation.session.output().flush();
    if (taken == samples || invocation.session.output().failed()) {
      break;
    }
    pause(interval.value_or(std::chrono::seconds(1)), interrupt);
  }
  if (interrupt.interrupted() && invocation.session.output().is_terminal()) {
    invocation.session.output().write("\n");  // After the terminal's own "^C".
  }
  return {};
}

}  // namespace floe::cli
