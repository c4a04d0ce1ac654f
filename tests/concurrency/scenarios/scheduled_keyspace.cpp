#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/mover.h"
#include "floe/tests/support/tiny_tuning.h"
#include "floe/tests/support/validators.h"

namespace floe::testing {
namespace {

Tuning random_tuning(Dice& dice, std::size_t feed_bytes) {
  Tuning tuning = tiny_tuning();
  tuning.starts_threads = false;
  tuning.feed_bytes = feed_bytes;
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

ScheduledKeyspace::ScheduledKeyspace(Trial& trial, KeyspaceOptions options, std::size_t feed_bytes)
    : trial_(trial),
      clock_(trial.scheduler),
      keyspace_(with_clock(options), random_tuning(trial.dice, feed_bytes)),
      adapter_(keyspace_),
      merger_(keyspace_) {}

KeyspaceOptions ScheduledKeyspace::with_clock(KeyspaceOptions options) const {
  options.clock = &clock_;
  return options;
}

void ScheduledKeyspace::adapt() {
  while (adapter_.step()) {
  }
}

void ScheduledKeyspace::merge() {
  while (merger_.step()) {
  }
}

void ScheduledKeyspace::start_merger() {
  trial_.scheduler.spawn_daemon([this] { merger_.run(); });
}

void ScheduledKeyspace::start_mover() {
  trial_.scheduler.spawn([this, dice = trial_.dice.split()]() mutable {
    EpochThread thread(store().epochs);
    const std::size_t odds = dice.between(1, 4);
    const auto is_sparse = [&](const void* /*block*/) { return dice.one_in(odds); };
    for (Mover mover(store(), thread, is_sparse); mover.step();) {
      thread.collect();
    }
  });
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

void ScheduledKeyspace::for_each_record(FunctionRef<void(const Record&)> visit) {
  EpochThread thread(store().epochs);
  Guard guard(thread);
  store().databases->for_each_index([&](Index& index) {
    index.scan(guard, {}, Direction::kForward, [&](const Record* record) {
      visit(*record);
      return true;
    });
  });
}

void ScheduledKeyspace::check_accounts() {
  std::int64_t keys = 0;
  std::int64_t expiring = 0;
  std::int64_t bytes = 0;
  for_each_record([&](const Record& record) {
    require(!record.is_tombstone(), "a tombstone or a placeholder was never unlinked");
    ++keys;
    expiring += record.deadline() ? 1 : 0;
    bytes += static_cast<std::int64_t>(allocated_bytes(record.bytes()));
  });
  require(total(Counter::kKeys) == keys, "the count of keys is wrong");
  require(total(Counter::kExpiringKeys) == expiring, "the count of deadlines is wrong");
  require(total(Counter::kRecordBytes) == bytes, "a record was lost or retired twice");
  require(total(Counter::kQueueEntries) >= expiring, "a deadline has no queue entry");

  KeyCount in_databases;
  for (const KeyspaceStats::Database& database : keyspace_.count_keys()) {
    in_databases.keys += static_cast<std::int64_t>(database.keys);
    in_databases.expiring += static_cast<std::int64_t>(database.expiring_keys);
  }
  require(in_databases.keys == keys && in_databases.expiring == expiring,
          "the databases' counts do not add up");
}

void ScheduledKeyspace::run() {
  trial_.run(store().epochs);
  store().databases->for_each_index([this](const Index& index) {
    require(!adapter_runs_ || !index.needs_adapting(), "the adapter sleeps on its notes");
  });
  if (expirer_) {
    require(!store().databases->has_dropped(), "the reaper sleeps while a table waits");
    for_each_record([this](const Record& record) {
      require(!record.is_due(clock_.now_ms()), "the expirer sleeps while a key is due");
    });
  }
}

void ScheduledKeyspace::finish() {
  trial_.scheduler.spawn([this] {
    adapter_.stop();
    merger_.stop();
    if (expirer_) {
      expirer_->stop();
    }
  });
  trial_.scheduler.run_to_end();
  expirer_.reset();
  adapt();
  store().databases->for_each_index(
      [](Index& index) { require_none(structural_fault(index, Shape::kSettled)); });
}

}  // namespace floe::testing
