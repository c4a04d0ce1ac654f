// Workspaces, the exclusive turn, flushes and swaps, among all the other calls on two databases.
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/workspace.h"
#include "floe/tests/concurrency/scenarios/clients.h"
#include "floe/tests/concurrency/scenarios/database_mirror.h"

namespace floe::testing {
namespace {

// No flush or swap touches it.
constexpr DatabaseId kMarkersDatabase = 2;

Mix mix_with_scripts(Dice& dice, bool has_turns) {
  Mix mix = Mix::random(dice, true);
  mix.script_odds = dice.between(1, 3);
  mix.turn_odds = has_turns ? dice.between(1, 2) : 0;
  mix.layout = kTwoDatabases;
  return mix;
}

// Without turns nothing may wait, so the clients must finish whichever thread is stopped.
void run_scripts(Trial& trial, IndexKind index, bool has_turns) {
  Dice& dice = trial.dice;
  const bool feeds = dice.one_in(2);
  const bool fills_up = feeds && has_turns && dice.one_in(3);
  ScheduledKeyspace keyspace(trial, {.index = index}, fills_up ? 0 : ScheduledKeyspace::kAmpleFeed);
  Clients clients(trial, keyspace,
                  {mix_with_scripts(dice, has_turns), dice.between(2, 3), has_turns});
  std::shared_ptr<DatabaseMirror> mirror;
  if (feeds) {
    mirror = DatabaseMirror::attach(keyspace, dice.one_in(2) ? Detail::kStates : Detail::kOrder);
    keyspace.start_merger();
  }
  keyspace.start_expirer();
  keyspace.start_adapter();
  keyspace.perhaps_start_mover();
  keyspace.run();
  require(clients.are_done(), "a client waits for a turn or a feed that is not moving");

  // An expiry entry that names the wrong table shows only once its deadline has passed.
  if (dice.one_in(2)) {
    trial.scheduler.advance_wall_time(std::chrono::milliseconds(Workload::kLongestTtlMs));
    keyspace.run();
  }
  if (feeds) {
    mirror->check();
  }
  keyspace.finish();
  clients.check();
}

// Tracks a key, and then asks whether it has changed in a transaction that also writes a marker.
class Tracker {
 public:
  Tracker(Keyspace& keyspace, std::size_t key, Dice& dice)
      : session_(keyspace, dice.one_in(2) ? Waiting::kNever : Waiting::kSleeps),
        key_(key),
        way_(static_cast<Way>(dice.below(4))) {}

  void run() {
    while (!try_to_track()) {
      nap(kTidyInterval);
    }
    for (nap(kTidyInterval); until_ == kNoVersion; nap(kTidyInterval)) {
      try_to_ask();
    }
    Batch batch(session_);
    batch.select(database());
    batch.untrack(name());
  }

  void check(const DatabaseMirror& mirror) {
    session_.tidy();
    require(has_changed_ || !mirror.has_changed(key_, since_, until_),
            "a change to a tracked key was missed");
    require(!has_changed_ || until_ != since_, "a tracked key changed although nothing wrote");
  }

 private:
  enum class Way : std::uint8_t { kTransaction, kInBatch, kOnSession, kInTurn };

  DatabaseId database() const { return kTwoDatabases.database_of(key_); }
  std::string name() const { return std::string(kTwoDatabases.name_of(key_)); }

  bool try_to_track() {
    Batch batch(session_);
    if (batch.is_excluded()) {
      return false;
    }
    batch.select(database());
    since_ = batch.track(name());
    return true;
  }

  void try_to_ask() {
    if (way_ == Way::kTransaction) {
      ask_in_transaction();
    } else if (way_ == Way::kInBatch) {
      Batch batch(session_);
      ask_in(Workspace(batch));
    } else if (way_ == Way::kOnSession) {
      ask_in(Workspace(session_));
    } else {
      ask_in(Workspace(ExclusiveTurn(session_)));
    }
  }

  void ask_in_transaction() {
    const auto body = [database = database(), key = name(), since = since_](Draft& draft) {
      draft.select(kMarkersDatabase);
      draft.set(key, "");
      draft.select(database);
      return Verdict{.reply = draft.changed_since(key, since)};
    };
    const TransactionResult result = Batch(session_).transact(
        {.keys = {name(), name()}, .body = body, .databases = {database(), kMarkersDatabase}});
    until_ = result.version;
    has_changed_ = result.status == Status::kOk && std::any_cast<bool>(result.verdict.reply);
  }

  void ask_in(Workspace&& workspace) {
    workspace.select(database());
    has_changed_ = workspace.changed_since(name(), since_);
    workspace.rest();
    nap(kTidyInterval);
    workspace.select(kMarkersDatabase);
    workspace.set(name(), "");
    until_ = workspace.commit();
  }

  Session session_;
  const std::size_t key_;
  const Way way_;
  Version since_ = kNoVersion;
  Version until_ = kNoVersion;
  bool has_changed_ = false;
};

void run_tracked_flushes(Trial& trial, IndexKind index) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  Mix mix = mix_with_scripts(trial.dice, true);
  mix.deadline_share = 0;
  mix.hot_keys = 1;
  Clients clients(trial, keyspace, {mix, 2, true});
  const auto mirror = DatabaseMirror::attach(keyspace, Detail::kStates);
  Tracker tracker(keyspace.keyspace(), mix.first_hot_key, trial.dice);
  trial.scheduler.spawn_daemon([&] { tracker.run(); });
  keyspace.start_merger();
  keyspace.start_expirer();
  keyspace.run();
  keyspace.finish();
  tracker.check(*mirror);
  clients.check();
}

// A primary's calls, and the events that each gave to the feed.
struct Recording {
  Version first_version = kNoVersion;
  std::vector<MapEvent> calls;
  std::vector<std::vector<FeedEvent>> events;  // For the calls up to each of `ends`.
  std::vector<std::size_t> ends;
  std::shared_ptr<DatabaseMirror> mirror;
};

Recording record_primary(Trial& trial, const Mix& mix) {
  ScheduledKeyspace primary(trial, {});
  Recording recording;
  recording.first_version = primary.keyspace().next_version();
  recording.mirror = DatabaseMirror::attach(primary, Detail::kStates);
  KeyspaceDriver driver(primary.keyspace(), trial.dice.split(), next_moment, mix.layout);
  Workload workload(driver, trial.dice.split(), mix, recording.calls);
  for (std::size_t pieces = trial.dice.between(3, 5); pieces > 0; --pieces) {
    recording.calls.empty() ? workload.fill() : workload.run_batch(trial.dice.between(1, 3));
    primary.merge();
    recording.events.push_back(recording.mirror->take_events());
    recording.ends.push_back(recording.calls.size());
  }
  return recording;
}

// Each of the primary's calls takes effect on the replica while its piece is being applied.
void replay(Session& session, Recording& recording, std::size_t piece) {
  const Moment invoked = next_moment();
  require(Batch(session).restore(recording.events[piece]), "changes are refused with no cap");
  const Moment returned = next_moment();
  for (std::size_t i = piece == 0 ? 0 : recording.ends[piece - 1]; i < recording.ends[piece]; ++i) {
    recording.calls[i].invoked = invoked;
    recording.calls[i].returned = returned;
  }
}

// Readers never wait for the follower, even if it is stopped halfway through a flush.
void run_replica(Trial& trial, IndexKind index) {
  Mix mix = mix_with_scripts(trial.dice, true);
  mix.deadline_share = 0;
  Recording recording = record_primary(trial, mix);

  ScheduledKeyspace replica(trial, {.index = index});
  replica.keyspace().begin_load();
  replica.keyspace().end_load(recording.first_version);
  replica.keyspace().follow();
  const auto mirror = DatabaseMirror::attach(replica, Detail::kStates);
  Session follower(replica.keyspace());
  replay(follower, recording, 0);
  trial.scheduler.spawn([&] {
    for (std::size_t piece = 1; piece < recording.ends.size(); ++piece) {
      replay(follower, recording, piece);
    }
  });

  mix.read_share = 8;
  mix.turn_odds = 0;
  History<MapCall> history(2);
  std::deque<KeyspaceDriver> readers;
  for (std::vector<MapEvent>& events : history) {
    readers.emplace_back(replica.keyspace(), trial.dice.split(), next_moment, mix.layout);
    trial.scheduler.spawn(
        [load = Workload(readers.back(), trial.dice.split(), mix, events)]() mutable {
          load.run_batch(3);
          load.run_batch(3);
        });
  }
  replica.start_merger();
  replica.start_expirer();
  replica.start_adapter();
  replica.perhaps_start_mover();
  replica.run();
  mirror->check();
  replica.finish();

  Workload(readers.front(), trial.dice.split(), mix, history.front()).read_all(false);
  history.push_back(std::move(recording.calls));
  require_none(map_violation(history));
  follower.tidy();
  replica.check_accounts();
}

}  // namespace

std::vector<Scenario> database_scenarios() {
  const Goal conflict{Counter::kWorkspaceConflicts, "workspace conflict"};
  const Goal turn{Counter::kExclusiveTurns, "exclusive turn"};
  const Goal reuse{Counter::kTablesReused, "table reused"};
  const Goal help{Counter::kTransactionsHelped, "transaction helped"};
  const Goal expiry{Counter::kExpiredKeys, "key expired"};
  std::vector<Scenario> scenarios;
  for (const IndexKind index : {IndexKind::kBTree, IndexKind::kSkipList}) {
    const std::string name = index == IndexKind::kBTree ? "btree" : "skiplist";
    scenarios.push_back({.name = "workspaces-" + name,
                         .run = [=](Trial& trial) { run_scripts(trial, index, false); },
                         .goals = {conflict, help, expiry},
                         .cost = 4});
    scenarios.push_back(
        {.name = "turns-" + name,
         .run = [=](Trial& trial) { run_scripts(trial, index, true); },
         .goals = {conflict, turn, reuse, help, expiry, {Counter::kFeedWaits, "writer waited"}},
         .cost = 4});
    scenarios.push_back({.name = "tracked-flushes-" + name,
                         .run = [=](Trial& trial) { run_tracked_flushes(trial, index); },
                         .goals = {conflict, turn, reuse},
                         .cost = 10});
    scenarios.push_back({.name = "replica-flushes-" + name,
                         .run = [=](Trial& trial) { run_replica(trial, index); },
                         .goals = {conflict, reuse},
                         .cost = 10});
  }
  return scenarios;
}

}  // namespace floe::testing
