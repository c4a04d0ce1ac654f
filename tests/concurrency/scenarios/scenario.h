// A scenario sets up a structure and a few threads from a seed, runs them, and checks the result.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "floe/storage/lockfree/epoch.h"
#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/history/checker.h"
#include "floe/tests/concurrency/scheduler/scheduler.h"

namespace floe::testing {

// A path through the code that a scenario is meant to reach.
struct Goal {
  Counter counter;
  const char* name;
  std::int64_t reached = 0;
};

// One schedule of a scenario.
class Trial {
 public:
  Trial(std::uint64_t seed, StepCount typical, Stops stops, std::vector<Goal>& goals)
      : dice(seed), scheduler(Strategy(dice.split(), typical), std::move(stops)), goals_(goals) {}

  // Runs the threads. Only what they do, and not the set-up, counts towards the goals.
  void run(const EpochDomain& counted) {
    tally(counted, -1);
    scheduler.run();
    tally(counted, 1);
  }

  Dice dice;
  Scheduler scheduler;

 private:
  void tally(const EpochDomain& counted, std::int64_t sign) {
    for (Goal& goal : goals_) {
      goal.reached += sign * counted.total(goal.counter);
    }
  }

  std::vector<Goal>& goals_;
};

struct Scenario {
  std::string name;
  std::function<void(Trial&)> run;
  std::vector<Goal> goals = {};
  std::vector<std::string> raced_files = {};  // Each of their compare-and-swaps must win and lose.
  std::uint64_t cost = 1;                     // A slow scenario gets this many times fewer seeds.
};

inline Moment next_moment() {
  static Moment moment = 0;
  return ++moment;
}

// Adds the call that `perform` makes and returns to a thread's events.
template <typename Call, typename Perform>
Call record(std::vector<Event<Call>>& events, const Perform& perform) {
  const Moment invoked = next_moment();
  const Call call = perform();
  events.push_back({call, invoked, next_moment()});
  return call;
}

std::vector<Scenario> queue_scenarios();
std::vector<Scenario> index_scenarios();
std::vector<Scenario> keyspace_scenarios();
std::vector<Scenario> mode_scenarios();
std::vector<Scenario> feed_scenarios();
std::vector<Scenario> database_scenarios();
std::vector<Scenario> workspace_race_scenarios();
std::vector<Scenario> edit_scenarios();
std::vector<Scenario> handoff_scenarios();

}  // namespace floe::testing
