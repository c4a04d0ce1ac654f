// Loading, following, promotion and demotion, among threads that never go idle and so never tidy.
//
// The two keys of a pair are only ever written together, with one value that names the pair. A
// reader that follows a pointer to a freed record sees something else, or is stopped by ASan.
#include <deque>

#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"

namespace floe::testing {
namespace {

using Pair = std::array<std::string_view, 2>;

constexpr std::array<Pair, 2> kPairs{{{"a", "y"}, {"b", "z"}}};

void erase_pair(Session& session, const Pair& pair) {
  Batch(session).transact({{pair.begin(), pair.end()}, [pair](Draft& draft) {
                             draft.erase(pair[0]);
                             draft.erase(pair[1]);
                             return Verdict{};
                           }});
}

// Returns whether the keyspace took it.
bool set_pair(Session& session, const Pair& pair) {
  const auto body = [pair](Draft& draft) {
    draft.set(pair[0], pair[0]);
    draft.set(pair[1], pair[0]);
    return Verdict{};
  };
  return Batch(session).transact({{pair.begin(), pair.end()}, body}).status == Status::kOk;
}

void restore_pair(Session& session, const Pair& pair, Version version, Cause cause) {
  const std::array<FeedEvent, 2> events{
      {{.version = version, .cause = cause, .key = pair[0], .value = pair[0]},
       {.version = version, .cause = cause, .key = pair[1], .value = pair[0]}}};
  require(Batch(session).restore(events), "changes are refused with no cap");
}

// Returns the pair's version, or nothing if it is absent or the keyspace is loading.
Version read_pair(Session& session, const Pair& pair) {
  Batch batch(session);
  std::array<const Record*, 2> records{};
  batch.get_together(pair, records);
  for (std::size_t i = 0; i < 2; ++i) {
    require(
        records[i] == nullptr || (records[i]->key() == pair[i] && records[i]->value() == pair[0]),
        "a read gave a value that was never written");
  }
  const auto version_of = [](const Record* record) {
    return record == nullptr ? kNoVersion : record->version();
  };
  if (batch.mode() == Mode::kLoading) {
    return kNoVersion;
  }
  require(version_of(records[0]) == version_of(records[1]), "a read saw half of a transaction");
  return version_of(records[0]);
}

// The one thread that changes the mode, and applies a primary's changes.
class Operator {
 public:
  Operator(Keyspace& keyspace, Dice dice) : keyspace_(keyspace), dice_(dice), session_(keyspace) {}

  void run() {
    for (std::size_t steps = dice_.between(2, 4); steps > 0; --steps) {
      if (dice_.one_in(3)) {
        reload();
      } else if (keyspace_.mode() == Mode::kPrimary) {
        keyspace_.follow();
        position_ = keyspace_.next_version();
        apply();
      } else if (dice_.one_in(2)) {
        apply();
      } else {
        check_position();
        keyspace_.promote(kNoVersion);
      }
    }
  }

  Session& session() { return session_; }

 private:
  void check_position() const {
    require(keyspace_.next_version() == position_, "a replica's clock moved by itself");
  }

  void apply() {
    const Pair& pair = kPairs.at(dice_.below(kPairs.size()));
    const bool stores = !dice_.one_in(3);
    check_position();
    restore_pair(session_, pair, position_, stores ? Cause::kSet : Cause::kDelete);
    require(read_pair(session_, pair) == (stores ? position_ : kNoVersion),
            "a replica does not show its primary's change");
    ++position_;
  }

  // The new primary's versions are far below the old ones.
  void reload() {
    keyspace_.begin_load();
    restore_pair(session_, kPairs[0], 5, Cause::kSet);
    position_ = 10;
    keyspace_.end_load(position_);
    keyspace_.follow();
    require(read_pair(session_, kPairs[0]) == 5 && read_pair(session_, kPairs[1]) == kNoVersion,
            "something from before a load shows after it");
  }

  Keyspace& keyspace_;
  Dice dice_;
  Session session_;
  Version position_ = kNoVersion;
};

// Batches alone must finish a thread's deletes and free its garbage.
void check_tidiness(Trial& trial, ScheduledKeyspace& keyspace, std::deque<Session>& sessions) {
  for (int round = 0; round < 4; ++round) {
    trial.scheduler.advance_wall_time(std::chrono::milliseconds(1));
    for (Session& session : sessions) {
      Batch(session).get("absent");
    }
  }
  std::int64_t keys = 0;
  keyspace.for_each_record([&](const Record& record) {
    require(!record.is_tombstone(), "a busy thread keeps a tombstone for ever");
    ++keys;
  });
  require(keyspace.total(Counter::kKeys) == keys, "the count of keys is wrong");
}

void run_modes(Trial& trial, IndexKind index) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  Operator admin(keyspace.keyspace(), trial.dice.split());
  std::deque<Session> sessions;
  for (std::size_t threads = trial.dice.between(2, 3); threads > 0; --threads) {
    Session& session = sessions.emplace_back(keyspace.keyspace());
    set_pair(session, kPairs.at(threads % 2));
    trial.scheduler.spawn([&session, dice = trial.dice.split()]() mutable {
      for (std::size_t calls = dice.between(2, 5); calls > 0; --calls) {
        const Pair& pair = kPairs.at(dice.below(kPairs.size()));
        if (dice.one_in(2)) {
          read_pair(session, pair);
        } else if (dice.one_in(2)) {
          set_pair(session, pair);
        } else {
          erase_pair(session, pair);
        }
      }
    });
  }
  // A change of mode waits for every Batch, so also for one that is stopped.
  trial.scheduler.spawn_daemon([&] { admin.run(); });
  keyspace.perhaps_start_mover();
  keyspace.run();
  keyspace.finish();
  admin.session().tidy();
  check_tidiness(trial, keyspace, sessions);
}

// One thread retires a tombstone while another replaces it and a third reads past the replacement.
// A fourth holds the epoch back at first. The steps are few, so that the search is deep.
void run_tombstone(Trial& trial, IndexKind index, Mode mode) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  const Pair& pair = kPairs[0];
  std::deque<Session> sessions;
  for (int i = 0; i < 4; ++i) {
    sessions.emplace_back(keyspace.keyspace());
  }
  set_pair(sessions[1], pair);
  {
    const Batch pinned(sessions[3]);
    erase_pair(sessions[0], pair);
  }
  if (mode == Mode::kReplica) {
    keyspace.keyspace().follow();
  }
  keyspace.store().epochs.advance();
  keyspace.store().epochs.advance();
  std::optional<Batch> laggard(std::in_place, sessions[3]);
  keyspace.store().epochs.advance();

  trial.scheduler.spawn_daemon([&] {
    while (sessions[0].tidy()) {
      nap(kTidyInterval);
    }
  });
  trial.scheduler.spawn([&] {
    if (mode == Mode::kReplica) {
      restore_pair(sessions[1], pair, keyspace.keyspace().next_version(), Cause::kSet);
    } else {
      set_pair(sessions[1], pair);
    }
  });
  trial.scheduler.spawn([&] { read_pair(sessions[2], pair); });
  trial.scheduler.spawn([&] {
    laggard.reset();
    keyspace.store().epochs.advance();
  });
  keyspace.run();
  keyspace.finish();
  require(read_pair(sessions[2], pair) != kNoVersion, "a write was lost with a tombstone");
  check_tidiness(trial, keyspace, sessions);
}

}  // namespace

std::vector<Scenario> mode_scenarios() {
  std::vector<Scenario> scenarios;
  const std::vector<Goal> goals{{Counter::kTombstonesKept, "tombstone kept"}};
  for (const IndexKind index : {IndexKind::kBTree, IndexKind::kSkipList}) {
    const std::string name = index == IndexKind::kBTree ? "btree" : "skiplist";
    scenarios.push_back({"modes-" + name, [=](Trial& trial) { run_modes(trial, index); }, goals});
    for (const Mode mode : {Mode::kPrimary, Mode::kReplica}) {
      scenarios.push_back(
          {(mode == Mode::kPrimary ? "tombstone-primary-" : "tombstone-replica-") + name,
           [=](Trial& trial) { run_tombstone(trial, index, mode); }, goals});
    }
  }
  return scenarios;
}

}  // namespace floe::testing
