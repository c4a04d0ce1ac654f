// The whole keyspace, with its expirer and adapter running and the clock moving.
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/tests/concurrency/scenarios/clients.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {
namespace {

// Above EpochThread::kLumpBytes, so that other threads see each one's cost at once.
constexpr std::size_t kBallastBytes = std::size_t{20} * 1024 - 64;
constexpr std::size_t kBallastWrites = 10;
constexpr std::size_t kCapBytes = 4 * kBallastBytes;
// Small writes that their threads have not yet added to the shared total.
constexpr std::size_t kOvershootBytes = EpochThread::kLumpBytes;

// A key that is not one of the history's, next to the one with that number.
std::string key_beside(std::size_t number) {
  return std::string(key_name(number)) + "+";
}

void run_commands(Trial& trial, IndexKind index, bool with_transactions) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  Clients clients(trial, keyspace,
                  {Mix::random(trial.dice, with_transactions), trial.dice.between(2, 3)});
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
  clients.check();
}

// What a transaction said about a tracked key.
struct Tracking {
  std::size_t key = 0;
  Version since = kNoVersion;
  Version until = kNoVersion;
  bool changed = false;
};

void track(Session& session, Tracking& tracking) {
  const std::string key(key_name(tracking.key));
  const std::string marker = key_beside(tracking.key);
  tracking.since = Batch(session).track(key);
  const auto body = [key, marker, since = tracking.since](Draft& draft) {
    draft.set(marker, "");
    return Verdict{.reply = draft.changed_since(key, since)};
  };
  const TransactionResult result = Batch(session).transact({.keys = {key, marker}, .body = body});
  tracking.until = result.version;
  tracking.changed = std::any_cast<bool>(result.verdict.reply);
  Batch(session).untrack(key);
}

bool was_written(const History<MapCall>& history, const Tracking& tracking) {
  const auto writes_it = [&](const Command& command) {
    return command.key == tracking.key && !command.only_reads() &&
           command.reply.version >= tracking.since && command.reply.version < tracking.until;
  };
  return std::ranges::any_of(history, [&](const std::vector<MapEvent>& events) {
    return std::ranges::any_of(events, [&](const MapEvent& event) {
      return std::ranges::any_of(event.call.commands, writes_it);
    });
  });
}

// With no deadlines, the history has every change that the tracker can be told of.
void run_tracking(Trial& trial, IndexKind index) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  Mix mix = Mix::random(trial.dice, true);
  mix.deadline_share = 0;
  Clients clients(trial, keyspace, {mix});
  Session session(keyspace.keyspace());
  Tracking tracking{.key = mix.first_hot_key};
  trial.scheduler.spawn([&] { track(session, tracking); });
  keyspace.run();
  keyspace.finish();

  session.tidy();
  clients.check();
  require(tracking.changed == was_written(clients.history(), tracking),
          "a transaction was misled about a tracked key");
}

Status write_ballast(Session& session, std::size_t place) {
  static const std::string value(kBallastBytes, 'b');
  return Batch(session).set(key_beside(place), value).status;
}

// One thread writes well over the cap in all. While another is pinned, its garbage cannot be freed.
void run_at_cap(Trial& trial, IndexKind index, EvictionPolicy eviction) {
  const bool evicts = eviction == EvictionPolicy::kLru;
  ScheduledKeyspace keyspace(trial,
                             {.index = index, .max_memory_bytes = kCapBytes, .eviction = eviction});
  Clients clients(trial, keyspace, {Mix::random(trial.dice, trial.dice.one_in(2))});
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
  clients.check(evicts ? Pressure::kEvicts : Pressure::kRefuses);
  require(write_ballast(session, 0) == Status::kOk, "writes are refused after all threads resumed");
}

void add_scenarios(std::vector<Scenario>& scenarios, IndexKind index, const std::string& name) {
  using enum Counter;
  scenarios.push_back({"keyspace-" + name,
                       [index](Trial& trial) { run_commands(trial, index, false); },
                       {{kStampsHelped, "stamp helped"},
                        {kExpiredKeys, "key expired"},
                        {kExpiriesHelped, "expirer helped"},
                        {kQueueEntriesPurged, "entry purged"},
                        {kQueueRebuildsLost, "rebuild lost"},
                        {kIndexRetries, "retry"}},
                       {"storage/index/record.h", "storage/keyspace/expiry.cpp"}});
  scenarios.push_back({"transactions-" + name,
                       [index](Trial& trial) { run_commands(trial, index, true); },
                       {{kTransactionsHelped, "transaction helped"},
                        {kTransactionKeysHelped, "key released for another"},
                        {kUndecidedReads, "placeholder looked past"},
                        {kOutcomesLost, "outcome lost"},
                        {kLateHoldsUndone, "late hold undone"},
                        {kExpiredKeys, "key expired"}},
                       {"storage/keyspace/transaction/descriptor.h",
                        "storage/keyspace/transaction/transactor.cpp"}});
  scenarios.push_back({.name = "tracking-" + name,
                       .run = [index](Trial& trial) { run_tracking(trial, index); },
                       .cost = 2});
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
