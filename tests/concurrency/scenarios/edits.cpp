// Edits to large values and moves of records, beside each other and beside every other command.
#include "floe/tests/concurrency/scenarios/clients.h"
#include "floe/tests/support/random_edit.h"
#include "floe/tests/support/recipe_recorder.h"

namespace floe::testing {
namespace {

constexpr std::size_t kEditedBytes = 70'000;

// The writes have versions, so they give one order. Each read must show a moment of it.
class EditTrial {
 public:
  EditTrial(Trial& trial, IndexKind index)
      : trial_(trial), keyspace_(trial, {.index = index}, 64 * kEditedBytes) {
    keyspace_.keyspace().subscribe(recorder_);
    keyspace_.merge();
    first_version_ = keyspace_.keyspace().next_version();
    sessions_.emplace_back(keyspace_.keyspace());
    const RandomEdit first{
        .kind = trial.dice.one_in(2) ? RandomEdit::Kind::kSet : RandomEdit::Kind::kAppend,
        .key = keys_.front(),
        .other = {},
        .bytes = patterned(kEditedBytes)};
    commit({EditGroup::Way::kAlone, {first}}, sessions_.front());
  }

  void run() {
    for (int writer = 0; writer < 2; ++writer) {
      Session* const session = &sessions_.emplace_back(keyspace_.keyspace());
      trial_.scheduler.spawn([this, session, dice = trial_.dice.split()]() mutable {
        const auto below = [&dice](std::size_t bound) { return dice.below(bound); };
        for (std::size_t count = dice.between(1, 3); count > 0; --count) {
          commit(EditGroup::draw(below, keys_, kEditedBytes, EditGroup::Way::kScript), *session);
          session->tidy();
        }
      });
    }
    trial_.scheduler.spawn([this] { seen_ = values_of(sessions_.front()); });
    keyspace_.start_mover();
    keyspace_.start_merger();
    keyspace_.run();
    keyspace_.finish();
    check();
  }

 private:
  void commit(const EditGroup& group, Session& session) {
    if (const WriteResult result = group.commit(session); result.version != kNoVersion) {
      committed_.emplace(result.version, group);
    }
  }

  void check() {
    Values model;
    bool was_seen = false;
    for (const auto& [version, group] : committed_) {
      group.apply(model);
      was_seen = was_seen || model == seen_;
    }
    require(was_seen, "a snapshot showed values that were never there together");
    require(values_of(sessions_.front()) == model, "an edit was lost, or made on the wrong value");

    Tuning tuning;
    tuning.starts_threads = false;
    Keyspace replica({}, tuning);
    replica.begin_load();
    replica.end_load(first_version_);
    replica.follow();
    Session applier(replica);
    require(Batch(applier).restore(recorder_->events), "a recipe names a base that is not there");
    require(values_of(applier) == model, "the recipes give other values");

    for (const std::string& key : keys_) {
      Batch(sessions_.front()).erase(key);
    }
    for (Session& session : sessions_) {
      session.tidy();
    }
    keyspace_.check_accounts();
  }

  const std::vector<std::string> keys_{"a", "b"};
  Trial& trial_;
  ScheduledKeyspace keyspace_;
  const std::shared_ptr<RecipeRecorder> recorder_ = std::make_shared<RecipeRecorder>();
  Version first_version_ = kNoVersion;
  std::deque<Session> sessions_;
  std::map<Version, EditGroup> committed_;
  Values seen_;
};

void run_moves(Trial& trial, IndexKind index) {
  ScheduledKeyspace keyspace(trial, {.index = index});
  Clients clients(trial, keyspace, {Mix::random(trial.dice, trial.dice.one_in(2))});
  keyspace.start_mover();
  keyspace.start_expirer();
  keyspace.start_adapter();
  keyspace.run();
  trial.scheduler.advance_wall_time(std::chrono::milliseconds(Workload::kLongestTtlMs));
  keyspace.run();
  keyspace.finish();
  clients.check();
}

}  // namespace

std::vector<Scenario> edit_scenarios() {
  using enum Counter;
  const std::vector<Goal> moves{
      {kRecordsMoved, "record moved"}, {kNodesMoved, "node moved"}, {kMovesLost, "move lost"}};
  std::vector<Goal> cell_moves = moves;
  cell_moves.push_back({kMovesHelped, "cell's move helped"});
  return {{.name = "edits",
           .run =
               [](Trial& trial) {
                 EditTrial(trial, trial.dice.one_in(2) ? IndexKind::kBTree : IndexKind::kSkipList)
                     .run();
               },
           .goals = {{kRecordsMoved, "record moved"},
                     {kTransactionsHelped, "transaction helped"},
                     {kWorkspaceConflicts, "workspace conflict"}},
           .cost = 4},
          {.name = "moves-btree",
           .run = [](Trial& trial) { run_moves(trial, IndexKind::kBTree); },
           .goals = moves,
           .cost = 4},
          {.name = "moves-skiplist",
           .run = [](Trial& trial) { run_moves(trial, IndexKind::kSkipList); },
           .goals = cell_moves,
           .raced_files = {"storage/index/skiplist/cell.cpp"},
           .cost = 4}};
}

}  // namespace floe::testing
