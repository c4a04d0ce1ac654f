#include "floe/client/transport.h"
#include "floe/tools/bench/fleet.h"
#include "floe/tools/bench/report.h"
#include "floe/tools/shared/program.h"
#include "floe/tools/shared/progress.h"

namespace floe::bench {
namespace {

using tool::ExitCode;
using tool::Outcome;

Results measure(const Settings& settings, Fleet& fleet, const tool::InterruptScope& interrupt) {
  Ledgers ledgers{InsertLedger(settings.keys), std::nullopt};
  if (settings.ttl && !settings.workload.only(Action::kUpdate) && !settings.allows_misses()) {
    ledgers.expiry.emplace(settings.keys, settings.threads, *settings.ttl, settings.load,
                           Clock::now());
  }
  Results results;
  if (settings.load) {
    results.load = fleet.run(load_phase(settings), ledgers, interrupt);
  }
  if (results.errors() == 0 && !interrupt.interrupted()) {
    results.run = fleet.run({.activity = "Running", .settings = settings}, ledgers, interrupt);
  }
  return results;
}

Outcome verdict_on(const Results& results) {
  const bool load_failed = results.load && results.load->errors > 0;
  const Tally& tally = load_failed ? *results.load : results.run;
  if (tally.lost_connection) {
    return {ExitCode::kServer, tally.first_error};
  }
  if (load_failed) {
    return {ExitCode::kServer, "cannot load " + tally.first_error};
  }
  if (tally.errors > 0) {
    return {ExitCode::kNegative,
            tool::counted(tally.errors, "error") + "; the first: " + tally.first_error};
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
  transport::Result<Fleet> fleet = Fleet::connect(*settings);
  if (!fleet) {
    return client::to_client_error(fleet.error());
  }
  const tool::InterruptScope interrupt;
  const Results results = measure(*settings, *fleet, interrupt);
  output.write(arguments->has("--json") ? json_report(*settings, results)
                                        : text_report(*settings, results));
  if (results.errors() == 0 && interrupt.interrupted()) {
    return {ExitCode::kInterrupted, "interrupted"};
  }
  return verdict_on(results);
}

}  // namespace
}  // namespace floe::bench

int main(int argc, char** argv) {
  return floe::tool::run_program("floe-bench", argc, argv, floe::bench::run);
}
