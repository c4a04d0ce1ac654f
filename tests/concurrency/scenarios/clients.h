// The threads that make a scenario's history.
#pragma once

#include <cstddef>
#include <deque>

#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"
#include "floe/tests/concurrency/workload/keyspace_driver.h"
#include "floe/tests/concurrency/workload/workload.h"

namespace floe::testing {

// Fills a keyspace, and spawns threads that run random calls on it and move the clock.
class Clients {
 public:
  struct Plan {
    Mix mix;
    std::size_t count = 2;
    bool may_wait = false;  // For room in the change feed, or for the exclusive turn.
  };

  Clients(Trial& trial, ScheduledKeyspace& keyspace, const Plan& plan);

  bool are_done() const { return done_ == drivers_.size(); }

  // Once the background threads have ended: reads every key, frees all garbage, and checks the
  // history and the keyspace's statistics.
  void check(Pressure pressure = Pressure::kNone);

  const History<MapCall>& history() const { return history_; }

 private:
  Workload workload(std::size_t thread);
  void run(std::size_t thread, Workload& load, Dice& dice);

  Trial& trial_;
  ScheduledKeyspace& keyspace_;
  const Mix mix_;
  History<MapCall> history_;
  std::deque<KeyspaceDriver> drivers_;
  std::size_t done_ = 0;
};

}  // namespace floe::testing
