#include "floe/tests/concurrency/scenarios/clients.h"

namespace floe::testing {

Clients::Clients(Trial& trial, ScheduledKeyspace& keyspace, const Plan& plan)
    : trial_(trial), keyspace_(keyspace), mix_(plan.mix), history_(plan.count) {
  for (std::size_t i = 0; i < plan.count; ++i) {
    const bool defers = plan.mix.script_odds != 0 && trial.dice.one_in(2);
    drivers_.emplace_back(keyspace.keyspace(), trial.dice.split(), next_moment, plan.mix.layout,
                          defers ? Waiting::kNever : Waiting::kSleeps);
  }
  workload(0).fill();
  for (std::size_t i = 0; i < plan.count; ++i) {
    auto body = [this, i, load = workload(i), dice = trial.dice.split()]() mutable {
      run(i, load, dice);
    };
    if (plan.may_wait) {
      trial.scheduler.spawn_daemon(body);
    } else {
      trial.scheduler.spawn(body);
    }
  }
}

Workload Clients::workload(std::size_t thread) {
  return {drivers_[thread], trial_.dice.split(), mix_, history_[thread]};
}

void Clients::run(std::size_t thread, Workload& load, Dice& dice) {
  for (std::size_t batches = dice.between(1, 3); batches > 0; --batches) {
    load.run_batch(dice.between(1, 3));
    if (dice.one_in(2)) {
      drivers_[thread].session().tidy();
    }
    if (dice.one_in(3)) {
      trial_.scheduler.advance_wall_time(std::chrono::milliseconds(dice.between(1, 3)));
    }
  }
  ++done_;
}

void Clients::check(Pressure pressure) {
  workload(0).read_all(false);
  for (KeyspaceDriver& driver : drivers_) {
    require(!driver.session().tidy(), "garbage is left when no thread is pinned");
  }
  require_none(map_violation(history_, pressure));
  keyspace_.check_accounts();
}

}  // namespace floe::testing
