#include "floe/client/transport.h"
#include "floe/tools/bench/connection_pool.h"
#include "floe/tools/bench/report.h"
#include "floe/tools/shared/program.h"
#include "floe/tools/shared/progress.h"

namespace floe::bench {
namespace {

using tool::ExitCode;
using tool::Outcome;

Results measure(const Settings& settings, ConnectionPool& pool,
                const tool::InterruptScope& interrupt) {
  Trackers trackers{InsertTracker(settings.keys), std::nullopt};
  if (settings.ttl && !settings.workload.only(Action::kUpdate) && !settings.allows_misses()) {
    trackers.expiry.emplace(settings.keys, settings.threads, *settings.ttl, settings.load,
                            Clock::now());
  }
  Results results;
  if (settings.load) {
    results.load = pool.run(load_phase(settings), trackers, interrupt);
  }
  if (results.errors() == 0 && !interrupt.interrupted()) {
    results.run = pool.run({.activity = "Running", .settings = settings}, trackers, interrupt);
  }
  return results;
}

Outcome outcome_of(const Results& results) {
  const bool load_failed = results.load && results.load->errors > 0;
  const Stats& stats = load_failed ? *results.load : results.run;
  if (stats.lost_connection) {
    return {ExitCode::kServer, stats.first_error};
  }
  if (load_failed) {
    return {ExitCode::kServer, "cannot load " + stats.first_error};
  }
  if (stats.errors > 0) {
    return {ExitCode::kNegative,
            tool::counted(stats.errors, "error") + "; the first: " + stats.first_error};
  }
  return {};
}

Outcome run(const std::vector<tool::Word>& words, tool::Output& output) {
  Result<tool::Arguments> arguments = parse_flags(words);
  if (!arguments) {
    return arguments.error();
  }
  if (arguments->has("--help") || arguments->has("--version")) {
    output.write(arguments->has("--help") ? tool::render(program_help())
                                          : "floe-bench " FLOE_VERSION "\n");
    return {};
  }
  const Result<Settings> settings = read_settings(*arguments);
  if (!settings) {
    return settings.error();
  }
  transport::Result<ConnectionPool> pool = ConnectionPool::connect(*settings);
  if (!pool) {
    return client::to_client_error(pool.error());
  }
  const tool::InterruptScope interrupt;
  const Results results = measure(*settings, *pool, interrupt);
  output.write(arguments->has("--json") ? json_report(*settings, results)
                                        : text_report(*settings, results));
  if (results.errors() == 0 && interrupt.interrupted()) {
    return {ExitCode::kInterrupted, "interrupted"};
  }
  return outcome_of(results);
}

}  // namespace
}  // namespace floe::bench

int main(int argc, char** argv) {
  return floe::tool::run_program("floe-bench", argc, argv, floe::bench::run);
}
