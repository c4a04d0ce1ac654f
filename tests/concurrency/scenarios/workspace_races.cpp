// Races of Workspaces that need too many things at once for random calls to find them soon. Their
// steps are few, so that the search is deep.
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/workspace.h"
#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"
#include "floe/tests/concurrency/workload/keyspace_driver.h"

namespace floe::testing {
namespace {

// A key falls due while one thread has the turn, one reads the key, and one makes it permanent.
// Each may have read the clock before the deadline or after it.
void run_deadline_in_turn(Trial& trial) {
  using enum Command::Verb;
  Dice& dice = trial.dice;
  ScheduledKeyspace keyspace(trial, {});
  const std::int64_t deadline = keyspace.keyspace().options().clock->now_ms() + 1;
  const Command get{.verb = kGet};
  const Command persist{.verb = kSetDeadline};
  const Command set_lasting{.verb = kSet, .value = 1};
  const Command set_brief{.verb = kSet, .value = 2, .deadline = deadline};

  MapCall in_turn{.kind = MapCall::Kind::kExclusiveScript,
                  .commands = {std::array{get, persist, set_brief}[dice.below(3)]}};
  if (dice.one_in(2)) {
    in_turn.commands.push_back({.verb = kSet, .key = 1, .value = 3});
  }
  const MapCall read{.kind = std::array{MapCall::Kind::kSingle, MapCall::Kind::kGetTogether,
                                        MapCall::Kind::kBriefScript}[dice.below(3)],
                     .commands = {get}};
  const bool is_set_in_turn = in_turn.commands.front().verb == kSet;
  History<MapCall> history{
      {{in_turn}},
      {{read}},
      {{{.commands = {persist}}}},
      {{{.commands = {is_set_in_turn ? set_lasting : set_brief}}}, {{.commands = {get}}}}};

  std::deque<KeyspaceDriver> drivers;
  for (std::size_t thread = 0; thread < 3; ++thread) {
    drivers.emplace_back(keyspace.keyspace(), dice.split(), next_moment, Layout(),
                         thread == 1 ? Waiting::kNever : Waiting::kSleeps);
    trial.scheduler.spawn_daemon([&, thread] { drivers[thread].run(history[thread]); });
  }
  trial.scheduler.spawn([&] {
    nap(kTidyInterval);
    trial.scheduler.advance_wall_time(std::chrono::milliseconds(1));
  });
  drivers.front().run(std::span(history.back()).first(1));
  keyspace.run();
  keyspace.finish();
  drivers.front().run(std::span(history.back()).last(1));
  require_none(map_violation(history));
}

// One transaction gives the keys one version, and each the number of its database as its value.
void set_in_databases(Session& session, const std::vector<std::string>& keys,
                      const std::vector<DatabaseId>& databases) {
  const auto body = [=](Draft& draft) {
    for (std::size_t i = 0; i < keys.size(); ++i) {
      draft.select(databases[i]);
      draft.set(keys[i], std::to_string(databases[i]));
    }
    return Verdict{};
  };
  Batch(session).transact({.keys = keys, .body = body, .databases = databases});
}

Version swap_databases(Session& session) {
  const ExclusiveTurn turn(session);
  Workspace workspace(turn);
  workspace.swap(0, 1);
  return workspace.commit();
}

// A commit waits for a consumer, and a swap meanwhile gives its key another value of that version.
void run_swap_under_write(Trial& trial) {
  ScheduledKeyspace keyspace(trial, {});
  Session writer(keyspace.keyspace());
  Session swapper(keyspace.keyspace());
  set_in_databases(writer, {"a", "a"}, {0, 1});
  Workspace workspace(writer);
  workspace.set("copy", std::string(workspace.get("a")->value()));
  workspace.rest();

  WriteHold hold(keyspace.keyspace());
  hold.set(true);
  Version written = kNoVersion;
  Version swapped = kNoVersion;
  trial.scheduler.spawn_daemon([&] {
    written = workspace.commit();
    workspace.rest();
  });
  trial.scheduler.spawn_daemon([&] { swapped = swap_databases(swapper); });
  trial.scheduler.spawn([&] {
    nap(kTidyInterval);
    hold.set(false);
  });
  keyspace.run();
  keyspace.finish();
  require(written < swapped, "a script wrote what it had read before a swap");
}

// A script has seen half of a transaction, and a swap brings in keys with the versions that it saw.
// Being a reader, it must find that out without waiting for the swap.
void run_swap_under_read(Trial& trial) {
  ScheduledKeyspace keyspace(trial, {});
  Session reader(keyspace.keyspace(), Waiting::kNever);
  Session writer(keyspace.keyspace());
  set_in_databases(writer, {"a", "a"}, {0, 1});
  Workspace workspace(reader);
  workspace.get("a");
  workspace.rest();
  set_in_databases(writer, {"a", "b", "b"}, {0, 0, 1});
  workspace.get("b");
  workspace.rest();

  trial.scheduler.spawn([&] {
    workspace.commit();
    workspace.rest();
    require(workspace.setback() == Workspace::Setback::kConflict,
            "a script saw half of a transaction");
    for (bool is_done = false; !is_done;) {
      Workspace again(reader);
      again.get("a");
      again.commit();
      is_done = again.setback() == Workspace::Setback::kNone;
    }
  });
  trial.scheduler.spawn_daemon([&] { swap_databases(writer); });
  keyspace.run();
  keyspace.finish();
}

// A tracked key comes and goes between a script's question and its commit.
void run_key_between_checks(Trial& trial) {
  ScheduledKeyspace keyspace(trial, {});
  Session asker(keyspace.keyspace());
  Session writer(keyspace.keyspace());
  const Version since = Batch(asker).track("tracked");
  Workspace workspace(asker);
  require(!workspace.changed_since("tracked", since), "a key changed although nothing wrote");
  workspace.rest();

  Batch(writer).set("tracked", "");
  Batch(writer).erase("tracked");
  // Reading this, or writing at all, puts the script after those two writes.
  Batch(writer).set("later", "");
  const std::size_t way = trial.dice.below(3);
  trial.scheduler.spawn([&] {
    if (way == 0) {
      workspace.get("later");
    } else {
      workspace.set(way == 1 ? "tracked" : "other", "");
    }
    workspace.commit();
    workspace.rest();
  });
  trial.scheduler.spawn([&] { writer.tidy(); });
  keyspace.run();
  keyspace.finish();
  require(workspace.setback() == Workspace::Setback::kConflict,
          "a change to a tracked key was missed");
}

// Writes are refused for a moment, from before a script's first write or from after it.
void run_passing_refusal(Trial& trial) {
  ScheduledKeyspace keyspace(trial, {});
  Session session(keyspace.keyspace());
  Workspace workspace(session);
  keyspace.keyspace().set_disk_failed(trial.dice.one_in(2));
  workspace.set("first", "");
  keyspace.keyspace().set_disk_failed(true);
  trial.scheduler.spawn([&] {
    workspace.set("second", "");
    workspace.commit();
    workspace.rest();
  });
  trial.scheduler.spawn([&] { keyspace.keyspace().set_disk_failed(false); });
  keyspace.run();
  keyspace.finish();
  require(keyspace.total(Counter::kKeys) != 1, "a refusal let half of a script through");
}

}  // namespace

std::vector<Scenario> workspace_race_scenarios() {
  const Goal conflict{Counter::kWorkspaceConflicts, "workspace conflict"};
  return {{.name = "deadline-in-turn",
           .run = run_deadline_in_turn,
           .goals = {{Counter::kExpiredKeys, "key expired"}}},
          {.name = "swap-under-write", .run = run_swap_under_write, .goals = {conflict}, .cost = 4},
          {.name = "swap-under-read", .run = run_swap_under_read, .goals = {conflict}, .cost = 4},
          {.name = "passing-refusal", .run = run_passing_refusal, .cost = 10},
          {.name = "key-between-checks",
           .run = run_key_between_checks,
           .goals = {conflict},
           .cost = 10}};
}

}  // namespace floe::testing
