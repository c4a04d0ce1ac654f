// The whole keyspace, with its expirer and adapter running and the clock moving.
#include <deque>

#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"
#include "floe/tests/concurrency/workload/keys.h"
#include "floe/tests/concurrency/workload/keyspace_driver.h"
#include "floe/tests/concurrency/workload/workload.h"

namespace floe::testing {
namespace {

// Above EpochThread::kLumpBytes, so that other threads see each one's cost at once.
constexpr std::size_t kBallastBytes = std::size_t{20} * 1024 - 64;
constexpr std::size_t kBallastWrites = 10;
constexpr std::size_t kCapBytes = 4 * kBallastBytes;
// Small writes that their threads have not yet added to the shared total.
constexpr std::size_t kOvershootBytes = EpochThread::kLumpBytes;

// Threads that run random calls, and the checks on what they leave.
class Clients {
 public:
  Clients(Trial& trial, ScheduledKeyspace& keyspace, std::size_t count)
      : trial_(trial), mix_(Mix::random(trial.dice)), history_(count) {
    for (std::size_t i = 0; i < count; ++i) {
      drivers_.emplace_back(keyspace.keyspace(), trial.dice.split(), next_moment);
    }
    workload(0).fill();
    for (std::size_t i = 0; i < count; ++i) {
      trial.scheduler.spawn([this, i, load = workload(i), dice = trial.dice.split()]() mutable {
        run(i, load, dice);
      });
    }
  }

  // Once the background threads have ended: reads every key, and frees all garbage.
  void settle() {
    workload(0).read_all(false);
    for (KeyspaceDriver& driver : drivers_) {
      require(!driver.session().tidy(), "garbage is left when no thread is pinned");
    }
  }

  const History<MapCall>& history() const { return history_; }

 private:
  Workload workload(std::size_t thread) {
    return {drivers_[thread], trial_.dice.split(), mix_, history_[thread]};
  }

  void run(std::size_t thread, Workload& load, Dice& dice) {
    for (std::size_t batches = dice.between(1, 3); batches > 0; --batches) {
      load.run_batch(dice.between(1, 3));
      if (dice.one_in(2)) {
        drivers_[thread].session().tidy();
      }
      if (dice.one_in(3)) {
        trial_.scheduler.advance_wall_time(std::chrono::milliseconds(dice.between(1, 3)));
      }
    }
  }

  Trial& trial_;
  const Mix mix_;
  History<MapCall> history_;
  std::deque<KeyspaceDriver> drivers_;
};

// With every delete finished, the statistics must be those of the records in the index.
void check_accounts(ScheduledKeyspace& keyspace) {
  EpochThread thread(keyspace.store().epochs);
  Guard guard(thread);
  std::int64_t keys = 0;
  std::int64_t expiring = 0;
  std::int64_t bytes = 0;
  keyspace.store().index->scan(guard, {}, Direction::kForward, [&](const Record* record) {
    require(!record->is_tombstone(), "a tombstone was never unlinked");
    ++keys;
    expiring += record->deadline() ? 1 : 0;
    bytes += static_cast<std::int64_t>(allocated_bytes(record->bytes()));
    return true;
  });
  require(keyspace.total(Counter::kKeys) == keys, "the count of keys is wrong");
  require(keyspace.total(Counter::kExpiringKeys) == expiring, "the count of deadlines is wrong");
  require(keyspace.total(Counter::kRecordBytes) == bytes, "a record was lost or retired twice");
  require(keyspace.total(Counter::kQueueEntries) >= expiring, "a deadline has no queue entry");
}

void run_commands(Trial& trial, IndexKind index) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  Clients clients(trial, keyspace, trial.dice.between(2, 3));
  keyspace.start_expirer();
  keyspace.start_adapter();
  keyspace.run();

  // A deadline whose entry or alarm was lost shows only once it has passed.
  if (trial.dice.one_in(2)) {
    for (std::int64_t passed = 0; passed < Workload::kLongestTtlMs; passed += 2) {
      trial.scheduler.advance_wall_time(std::chrono::milliseconds(2));
      keyspace.run();
    }
    require(keyspace.total(Counter::kQueueEntries) == 0, "entries outlive every deadline");
  }
  keyspace.finish();
  clients.settle();
  require_none(map_violation(clients.history()));
  check_accounts(keyspace);
}

Status write_ballast(Session& session, std::size_t place) {
  static const std::string value(kBallastBytes, 'b');
  return Batch(session).set(std::string(key_name(place)) + "+", value).status;
}

// One thread writes well over the cap in all. While another is pinned, its garbage cannot be freed.
void run_at_cap(Trial& trial, IndexKind index, EvictionPolicy eviction) {
  const bool evicts = eviction == EvictionPolicy::kLru;
  ScheduledKeyspace keyspace(trial,
                             {.index = index, .max_memory_bytes = kCapBytes, .eviction = eviction});
  Clients clients(trial, keyspace, 2);
  Session session(keyspace.keyspace());
  trial.scheduler.spawn([&, dice = trial.dice.split()]() mutable {
    for (std::size_t i = 0; i < kBallastWrites; ++i) {
      write_ballast(session, dice.below(evicts ? kModelKeys : 2));
      require(keyspace.keyspace().stats().used_memory_bytes <= kCapBytes + kOvershootBytes,
              "memory has passed the cap");
    }
    session.tidy();
  });
  keyspace.start_expirer();
  keyspace.start_adapter();
  keyspace.run();
  keyspace.finish();

  session.tidy();
  clients.settle();
  require_none(map_violation(clients.history(), evicts ? Pressure::kEvicts : Pressure::kRefuses));
  require(write_ballast(session, 0) == Status::kOk, "writes are refused after all threads resumed");
  session.tidy();
  check_accounts(keyspace);
}

void add_scenarios(std::vector<Scenario>& scenarios, IndexKind index, const std::string& name) {
  using enum Counter;
  scenarios.push_back({"keyspace-" + name,
                       [index](Trial& trial) { run_commands(trial, index); },
                       {{kStampsHelped, "stamp helped"},
                        {kExpiredKeys, "key expired"},
                        {kQueueEntriesPurged, "entry purged"},
                        {kQueueRebuildsLost, "rebuild lost"},
                        {kIndexRetries, "retry"}},
                       {"storage/index/record.h", "storage/keyspace/expiry.cpp"}});
  scenarios.push_back(
      {.name = "cap-" + name,
       .run = [index](Trial& trial) { run_at_cap(trial, index, EvictionPolicy::kNone); },
       .goals = {{kRefusedWrites, "write refused"}},
       .cost = 10});
  scenarios.push_back(
      {.name = "eviction-" + name,
       .run = [index](Trial& trial) { run_at_cap(trial, index, EvictionPolicy::kLru); },
       .goals = {{kEvictedKeys, "key evicted"}, {kRefusedWrites, "write refused"}},
       .cost = 10});
}

}  // namespace

std::vector<Scenario> keyspace_scenarios() {
  std::vector<Scenario> scenarios;
  add_scenarios(scenarios, IndexKind::kBTree, "btree");
  add_scenarios(scenarios, IndexKind::kSkipList, "skiplist");
  return scenarios;
}

}  // namespace floe::testing
