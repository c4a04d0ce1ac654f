#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"

#include "floe/tests/support/tiny_tuning.h"
#include "floe/tests/support/validators.h"

namespace floe::testing {
namespace {

Tuning random_tuning(Dice& dice) {
  Tuning tuning = tiny_tuning();
  tuning.starts_threads = false;
  if (dice.one_in(2)) {
    tuning.btree = {.min_entries = 2, .max_entries = 3, .appends = dice.between(1, 2)};
  }
  if (dice.one_in(2)) {
    // With no room for notes, every writer adapts, so adaptations race.
    tuning.skiplist = {.max_run = 2, .writer_run = 3, .note_bytes = 0};
  }
  tuning.stale_expiry_bytes = dice.one_in(2) ? 0 : tuning.stale_expiry_bytes;
  return tuning;
}

}  // namespace

ScheduledKeyspace::ScheduledKeyspace(Trial& trial, KeyspaceOptions options)
    : trial_(trial),
      clock_(trial.scheduler),
      keyspace_(with_clock(options), random_tuning(trial.dice)),
      adapter_(keyspace_) {}

KeyspaceOptions ScheduledKeyspace::with_clock(KeyspaceOptions options) const {
  options.clock = &clock_;
  return options;
}

void ScheduledKeyspace::adapt() {
  while (adapter_.step()) {
  }
}

void ScheduledKeyspace::start_adapter() {
  if (keyspace_.options().index == IndexKind::kSkipList) {
    adapter_runs_ = true;
    trial_.scheduler.spawn_daemon([this] { adapter_.run(); });
  }
}

void ScheduledKeyspace::start_expirer() {
  expirer_.emplace(keyspace_);
  trial_.scheduler.spawn_daemon([this] { expirer_->run(); });
}

bool ScheduledKeyspace::holds_due_record() {
  EpochThread thread(store().epochs);
  Guard guard(thread);
  bool found = false;
  store().index->scan(guard, {}, Direction::kForward, [&](const Record* record) {
    found = record->is_due(clock_.now_ms());
    return !found;
  });
  return found;
}

void ScheduledKeyspace::run() {
  trial_.run(store().epochs);
  require(!adapter_runs_ || !store().index->needs_adapting(), "the adapter sleeps on its notes");
  require(!expirer_ || !holds_due_record(), "the expirer sleeps while a key is due");
}

void ScheduledKeyspace::finish() {
  trial_.scheduler.spawn([this] {
    adapter_.stop();
    if (expirer_) {
      expirer_->stop();
    }
  });
  trial_.scheduler.run_to_end();
  expirer_.reset();
  adapt();
  require_none(structural_fault(*store().index, Shape::kSettled));
}

}  // namespace floe::testing
