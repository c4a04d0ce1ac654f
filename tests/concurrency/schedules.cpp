// Runs the scenarios under the seeded scheduler.
#include <unistd.h>

#include <chrono>
#include <cinttypes>
#include <csignal>

#include "floe/tests/concurrency/flags.h"
#include "floe/tests/concurrency/scenarios/scenario.h"
#include "floe/tests/concurrency/scheduler/exchange_sites.h"

// A schedule allocates little, so a small quarantine misses no early free, and stays in the cache.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming): ASan's name.
extern "C" const char* __asan_default_options() {
  return "abort_on_error=1:quarantine_size_mb=4:detect_stack_use_after_return=0:"
         "malloc_context_size=8";
}

namespace floe::testing {
namespace {

constexpr std::string_view kUsage = R"(Usage: schedules [FLAGS]

  --scenario PREFIX   Only the scenarios whose names start with this
  --first-seed N      Default 0
  --seeds N           How many schedules to run of each scenario
  --stop-seeds N      For how many schedules of each to stop each thread at each of its steps
  --pair-seeds N      How many schedules of each to run with two threads stopped at random steps

Slow scenarios get fewer seeds. With 20000 seeds and 10 stop seeds or more, it also fails if a
scenario has not reached every path that it is meant to.
)";

constexpr std::uint64_t kSeedsForGoals = 20'000;
constexpr std::uint64_t kStopSeedsForGoals = 10;
constexpr std::uint64_t kCalibrationSeeds = 8;
// A thread that naps for memory repeats the same few steps a thousand times.
constexpr std::uint64_t kMostStopsPerThread = 3000;

// What a failure of any kind, a sanitizer's included, adds to its report.
std::array<char, 256> epitaph{};

void print_epitaph(int signal) {
  const std::string_view text = epitaph.data();
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, text.data(), text.size());
  _exit(128 + signal);
}

class Explorer {
 public:
  explicit Explorer(Scenario& scenario) : scenario_(scenario) {
    exchange_sites().clear();
    StepCount sum;
    for (std::uint64_t seed = 0; seed < kCalibrationSeeds; ++seed) {
      const StepCount steps = run(seed, {}).steps;
      sum = {sum.all + steps.all, sum.writes + steps.writes};
    }
    typical_ = {sum.all / kCalibrationSeeds, sum.writes / kCalibrationSeeds};
  }

  void explore(std::uint64_t seed) { run(seed, {}); }

  // Returns the number of schedules that it took.
  std::uint64_t stop_everywhere(std::uint64_t seed) {
    std::uint64_t schedules = 0;
    const std::size_t threads = run(seed, {}).steps_by_thread.size();
    for (std::size_t thread = 0; thread < threads; ++thread) {
      for (Stop stop{thread, 0};
           stop.step < kMostStopsPerThread && run(seed, {stop}).threads_stopped > 0;) {
        ++stop.step;
        ++schedules;
      }
    }
    return schedules;
  }

  // Returns whether both threads came as far as their steps.
  bool stop_two(std::uint64_t seed) {
    const std::vector<std::uint64_t> steps = run(seed, {}).steps_by_thread;
    Dice dice(~seed);
    const auto stop_of = [&](std::size_t thread) {
      return Stop{thread, dice.below(std::min(steps[thread], kMostStopsPerThread) + 1)};
    };
    const std::size_t first = dice.below(steps.size());
    const std::size_t second = (first + 1 + dice.below(steps.size() - 1)) % steps.size();
    return run(seed, {stop_of(first), stop_of(second)}).threads_stopped == 2;
  }

  bool reached_its_goals() const {
    bool reached = true;
    for (const Goal& goal : scenario_.goals) {
      std::printf("    %-24s %" PRId64 "%s\n", goal.name, goal.reached,
                  goal.reached > 0 ? "" : "  NOT REACHED");
      reached = reached && goal.reached > 0;
    }
    for (const std::string& file : scenario_.raced_files) {
      if (const std::string shortfall = exchange_sites().shortfall(file); !shortfall.empty()) {
        std::printf("    NOT REACHED: %s\n", shortfall.c_str());
        reached = false;
      }
    }
    return reached;
  }

 private:
  struct Summary {
    StepCount steps;
    std::vector<std::uint64_t> steps_by_thread;
    std::size_t threads_stopped;
  };

  Summary run(std::uint64_t seed, const Stops& stops) {
    constexpr std::array kFlags{"--seeds", "--stop-seeds", "--pair-seeds"};
    int size = std::snprintf(epitaph.data(), epitaph.size(),
                             "Replay with: schedules --scenario %s --first-seed %" PRIu64 " %s 1\n",
                             scenario_.name.c_str(), seed, kFlags.at(stops.size()));
    for (const Stop& stop : stops) {
      size += std::snprintf(epitaph.data() + size, epitaph.size() - static_cast<std::size_t>(size),
                            "Thread %zu was to stop at its step %" PRIu64 ".\n", stop.thread,
                            stop.step);
    }
    Trial trial(seed, typical_, stops, scenario_.goals);
    scenario_.run(trial);
    epitaph[0] = '\0';
    Summary summary{trial.scheduler.steps(), {}, trial.scheduler.threads_stopped()};
    for (std::size_t thread = 0; thread < trial.scheduler.thread_count(); ++thread) {
      summary.steps_by_thread.push_back(trial.scheduler.steps_of(thread));
    }
    return summary;
  }

  Scenario& scenario_;
  StepCount typical_;
};

struct Plan {
  std::uint64_t first_seed;
  std::uint64_t seeds;
  std::uint64_t stop_seeds;
  std::uint64_t pair_seeds;
};

// Adds its schedules to `total`. False if it missed a goal.
bool run_scenario(Scenario& scenario, const Plan& plan, std::uint64_t& total) {
  const auto began = std::chrono::steady_clock::now();
  const auto share = [&](std::uint64_t seeds) {
    return (seeds + scenario.cost - 1) / scenario.cost;
  };
  Explorer explorer(scenario);
  for (std::uint64_t i = 0; i < share(plan.seeds); ++i) {
    explorer.explore(plan.first_seed + i);
  }
  std::uint64_t stops = 0;
  for (std::uint64_t i = 0; i < share(plan.stop_seeds); ++i) {
    stops += explorer.stop_everywhere(plan.first_seed + i);
  }
  std::uint64_t pairs = 0;
  for (std::uint64_t i = 0; i < share(plan.pair_seeds); ++i) {
    pairs += explorer.stop_two(plan.first_seed + i) ? 1U : 0U;
  }

  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - began;
  std::printf("%s: %" PRIu64 " schedules, %" PRIu64 " with a thread stopped and %" PRIu64
              " with two, in %.1f s\n",
              scenario.name.c_str(), share(plan.seeds), stops, pairs, took.count());
  total += share(plan.seeds) + stops + share(plan.pair_seeds);
  return plan.seeds < kSeedsForGoals || plan.stop_seeds < kStopSeedsForGoals ||
         explorer.reached_its_goals();
}

int run_all(const Flags& flags) {
  const Plan plan{flags.number("--first-seed", 0), flags.number("--seeds", 0),
                  flags.number("--stop-seeds", 0), flags.number("--pair-seeds", 0)};
  const std::string prefix = flags.text("--scenario", "");
  std::uint64_t total = 0;
  bool reached = true;
  for (const auto list :
       {queue_scenarios, handoff_scenarios, index_scenarios, keyspace_scenarios, mode_scenarios,
        feed_scenarios, database_scenarios, workspace_race_scenarios, edit_scenarios}) {
    for (Scenario& scenario : list()) {
      if (scenario.name.starts_with(prefix)) {
        reached = run_scenario(scenario, plan, total) && reached;
      }
    }
  }
  if (total == 0) {
    flags.exit_with_usage();
  }
  std::printf("%" PRIu64 " schedules in all, with no violation\n", total);
  return reached ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace
}  // namespace floe::testing

int main(int argc, char** argv) {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  std::signal(SIGABRT, floe::testing::print_epitaph);
#ifndef FLOE_ADDRESS_SANITIZER
  std::signal(SIGSEGV, floe::testing::print_epitaph);
#endif
  return floe::testing::run_all({argc, argv, floe::testing::kUsage});
}
