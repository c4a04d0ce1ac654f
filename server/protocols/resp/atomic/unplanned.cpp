#include "floe/server/protocols/resp/atomic/unplanned.h"

#include <algorithm>
#include <thread>

#include "floe/server/protocols/resp/atomic/atomic_run.h"
#include "floe/server/protocols/resp/atomic/planned.h"
#include "floe/server/protocols/resp/dispatch.h"
#include "floe/server/services/side_threads/side_threads.h"

namespace floe::resp {

// What is to happen after one try.
enum class Sequel : std::uint8_t { kAnswer, kAgain, kMakeRoom, kMoveAside, kTakeTurn };

struct Try {
  Sequel sequel = Sequel::kAnswer;
  CommandListResult result = {};
  std::uint64_t loads = 0;
  std::size_t wanted_bytes = 0;
  std::unique_ptr<ReadLog> reads = nullptr;
};

namespace {

using ResultKind = CommandListResult::Kind;
using Setback = Workspace::Setback;

constexpr int kMostTriesOnWorker = 12;
constexpr int kMostTriesAside = 2;

// A finished run waits this long for a busy feed or a turn, before it is given up and run again.
constexpr std::chrono::milliseconds kLongestCommitWait{1000};
constexpr std::chrono::microseconds kCommitNap{500};

CommandListResult refused_for(Status status) {
  return {.kind = ResultKind::kRefused, .refusal = status};
}

bool is_watch_broken(const CommandList& list, Workspace& keys) {
  const DatabaseId selected = keys.database();
  bool is_broken = list.has_stale_watched_keys(keys.loads());
  for (const auto& [watched, moment] : list.watched_keys()) {
    keys.select(watched.database);
    is_broken = is_broken || keys.changed_since(watched.key, moment);
    keys.rest();
  }
  keys.select(selected);
  return is_broken;
}

CommandListResult run_commands(const Work& work, AtomicRun& run, Workspace& keys,
                               std::size_t max_reply_bytes) {
  CommandListResult result;
  if (work.list == nullptr) {
    run.execute(*work.command, work.arguments, work.dialect, result.replies);
  } else if (is_watch_broken(*work.list, keys)) {
    return {.kind = ResultKind::kWatchBroken};
  } else {
    for (const CommandList::Line& line : work.list->lines()) {
      const std::size_t before = result.replies.size();
      if (run.has_ended() || before > max_reply_bytes) {
        break;
      }
      if (!line.command->handler.needs_connection()) {
        run.execute(*line.command, work.list->arguments_of(line), line.dialect, result.replies);
      }
      result.sizes.push_back(result.replies.size() - before);
    }
    result.database = keys.database();
  }
  if (result.replies.size() > max_reply_bytes) {
    run.undo(std::string(kReplyTooLarge));
  }
  result.reply_bytes = result.replies.size();
  return result;
}

// A pause may last long, so it is not waited for.
Version commit_patiently(Workspace& keys, const PortState& port) {
  const Instant give_up_at = clock_now() + kLongestCommitWait;
  Version version = keys.commit();
  while (keys.may_commit_again() && clock_now() < give_up_at && !port.keyspace.is_paused() &&
         !port.side_threads->is_stopping()) {
    keys.rest();
    std::this_thread::sleep_for(kCommitNap);
    version = keys.commit();
  }
  return version;
}

// `job` is null on a side thread.
Try try_once(const Work& work, Workspace& keys, PortState& port, Desk& desk, Job* job,
             bool logs_reads) {
  // The server may have begun to refuse writes while the list waited for a side thread.
  if (work.list != nullptr && work.list->has(kWrites) && keys.write_refusal() != Status::kOk) {
    return {.result = refused_for(keys.write_refusal())};
  }
  AtomicRun run(keys, port, desk,
                job != nullptr ? AtomicRun::Place::kWorker : AtomicRun::Place::kSideThread);
  if (logs_reads) {
    run.reads = std::make_unique<ReadLog>(ReadLog{.wipes = port.tracker->wipes()});
  }
  Try outcome{.result = run_commands(work, run, keys, port.max_reply_bytes), .loads = keys.loads()};
  if (run.undone_by()) {
    return {.result = {.kind = ResultKind::kUndone, .replies = *run.undone_by()}};
  }
  if (run.must_move_aside() && keys.setback() == Setback::kNone) {
    return {Sequel::kMoveAside};
  }
  if (job != nullptr && !job->try_reserve_output(Reply::kShortBytes + outcome.result.reply_bytes)) {
    return {.result = {.kind = ResultKind::kNoRoom}};
  }

  outcome.result.version = job != nullptr ? keys.commit() : commit_patiently(keys, port);
  keys.rest();
  switch (keys.setback()) {
    case Setback::kNone:
      break;
    case Setback::kConflict:
      return {Sequel::kAgain};
    case Setback::kNeedsTurn:
      return {Sequel::kTakeTurn};
    case Setback::kNeedsRoom:
      return {.sequel = Sequel::kMakeRoom, .wanted_bytes = keys.wanted_bytes()};
    case Setback::kRefused:
      return {.result = refused_for(keys.refusal())};
  }
  run.note_committed(outcome.result.version);
  outcome.reads = std::move(run.reads);
  return outcome;
}

// Makes more room than the last try was seen to want if it can, since that try ended early. A cache
// evicts nothing for a list that it could never hold.
Status make_room_to_try_again(Batch& batch, const PortState& port, const CommandList* list,
                              std::size_t wanted_bytes) {
  if (list != nullptr) {
    wanted_bytes = std::max(wanted_bytes, Workspace::room_for(batch, plan(*list, batch)));
  }
  constexpr std::size_t kSpareShareOfCap = 16;
  const std::size_t most_spare_bytes = port.keyspace.options().max_memory_bytes / kSpareShareOfCap;
  Status status =
      Workspace::make_room(batch, wanted_bytes + std::min(wanted_bytes, most_spare_bytes));
  if (status == Status::kOutOfMemory) {
    status = Workspace::make_room(batch, wanted_bytes);
  }
  batch.guard().count(Counter::kRefusedWrites, status == Status::kOutOfMemory ? 1 : 0);
  return status;
}

bool has_trait(const Work& work, unsigned trait) {
  return work.list != nullptr ? work.list->has(trait) : work.command->has(trait);
}

bool needs_turn(const Work& work) {
  const std::size_t keys =
      work.list != nullptr ? work.list->count_keys() : work.command->count_keys(work.arguments);
  return has_trait(work, kWholeDatabase) || keys > kMaxTransactionKeys;
}

// A script that wants much room may want more still, and be undone in the end. Only the exclusive
// turn can find that out before a cache has evicted for it.
bool must_be_sized_in_turn(const Work& work, const PortState& port, std::size_t wanted_bytes) {
  constexpr std::size_t kShareOfCap = 64;
  const KeyspaceOptions& options = port.keyspace.options();
  return has_trait(work, kRunsScript) && options.eviction != EvictionPolicy::kNone &&
         wanted_bytes > options.max_memory_bytes / kShareOfCap;
}

}  // namespace

class Errand : public std::enable_shared_from_this<Errand> {
 public:
  Errand(const Work& work, const Requester& requester)
      : port_(requester.port),
        work_(work),
        database_(requester.batch.database()),
        cacher_(requester.cacher),
        logs_reads_(requester.tracks_reads),
        token_(requester.job.handle->park()) {
    if (work.list == nullptr) {
      command_.add(*work.command, work.arguments, work.dialect);
      command_.seal();
      work_.arguments = command_.arguments_of(command_.lines().front());
    }
  }

  // The job is resumed once the work has ended, in whatever way.
  void send(Sequel sequel) {
    const auto self = shared_from_this();
    const bool is_sent =
        sequel == Sequel::kMoveAside
            ? port_.side_threads->run_aside([self](const SideSeat& seat) { self->run_aside(seat); })
            : port_.side_threads->run_in_turn(
                  [self](const SideSeat& seat, const ExclusiveTurn& turn) {
                    self->run_in_turn(seat, turn);
                  });
    if (!is_sent) {
      finish({.result = {.kind = ResultKind::kUndone,
                         .replies = "ERR the server cannot start a thread for this command"}});
    }
  }

  // For the worker, once the job is resumed.
  Try& outcome() { return outcome_; }

 private:
  void finish(Try outcome) {
    outcome_ = std::move(outcome);
    token_.resume(Resume::kQueue);
  }

  // Work that has not begun is dropped once its connection is closed, so the queues hold at most
  // one errand for each connection. A client that has only stopped sending still gets its answer.
  bool is_unwanted() const {
    return token_.handle().is_closed() || port_.side_threads->is_stopping();
  }

  Try try_in(Workspace& keys, const SideSeat& seat) {
    if (port_.keyspace.mode() == Mode::kLoading) {
      return {.result = {.kind = ResultKind::kUndone, .replies = std::string(kLoadingError)}};
    }
    Desk desk(port_, seat.engine);
    keys.set_observer(cacher_.get());
    keys.select(database_);
    return try_once(work_, keys, port_, desk, nullptr, logs_reads_);
  }

  void run_aside(const SideSeat& seat) {
    for (int tries = 0; tries < kMostTriesAside && !is_unwanted(); ++tries) {
      Try outcome = [&] {
        Workspace keys(seat.session);
        return try_in(keys, seat);
      }();
      if (outcome.sequel == Sequel::kAnswer) {
        finish(std::move(outcome));
        return;
      }
      // Other writers would take the room that we made.
      if (outcome.sequel != Sequel::kAgain) {
        break;
      }
    }
    send(Sequel::kTakeTurn);
  }

  void run_in_turn(const SideSeat& seat, const ExclusiveTurn& turn) {
    const CommandList& list = work_.list != nullptr ? *work_.list : command_;
    for (std::size_t made_room_bytes = 0; !is_unwanted();) {
      Try outcome = [&] {
        Workspace keys(turn);
        keys.allow_overdraft(list.has(kRunsScript) ? port_.options.script_max_memory_bytes : 0);
        return try_in(keys, seat);
      }();
      if (outcome.sequel == Sequel::kMakeRoom) {
        // It must want more each time, so that the tries end.
        made_room_bytes = std::max(outcome.wanted_bytes, made_room_bytes + made_room_bytes / 8);
        Batch batch(seat.session);
        batch.select(database_);
        if (const Status status = make_room_to_try_again(batch, port_, &list, made_room_bytes);
            status != Status::kOk) {
          outcome = {.result = refused_for(status)};
        }
      }
      if (outcome.sequel == Sequel::kAnswer) {
        finish(std::move(outcome));
        return;
      }
    }
  }

  PortState& port_;
  Work work_;
  CommandList command_;  // Owns the arguments of work that is not a list.
  const DatabaseId database_;
  const std::shared_ptr<Cacher> cacher_;
  const bool logs_reads_;
  const ResumeToken token_;
  Try outcome_;
};

namespace {

// Call only when the reply is sure to be written, since an invalidation must not precede it.
CommandListResult hand_over(Try& outcome, const Requester& requester) {
  if (outcome.reads) {
    requester.port.tracker->track(*requester.cacher, *outcome.reads, outcome.result.version,
                                  requester.batch);
  }
  return std::move(outcome.result);
}

CommandListResult collect(const Requester& requester) {
  Try& outcome = requester.errand->outcome();
  if (outcome.result.version != kNoVersion) {
    requester.job.last_write = outcome.result.version;
    requester.job.loads_at_last_write = outcome.loads;
  }
  if (!requester.job.try_reserve_output(Reply::kShortBytes + outcome.result.reply_bytes)) {
    return {.kind = ResultKind::kNoRoom};
  }
  CommandListResult result = hand_over(outcome, requester);
  requester.errand.reset();
  return result;
}

}  // namespace

CommandListResult run_unplanned(const Work& work, const Requester& requester) {
  if (requester.errand != nullptr) {
    return collect(requester);
  }
  Sequel sequel = needs_turn(work) ? Sequel::kTakeTurn : Sequel::kAgain;
  for (int tries = 0; sequel == Sequel::kAgain && tries < kMostTriesOnWorker; ++tries) {
    Try outcome = [&] {
      Workspace keys(requester.batch);
      return try_once(work, keys, requester.port, requester.desk, &requester.job,
                      requester.tracks_reads);
    }();
    sequel = outcome.sequel;
    if (sequel == Sequel::kAnswer) {
      return hand_over(outcome, requester);
    }
    if (sequel == Sequel::kMakeRoom &&
        must_be_sized_in_turn(work, requester.port, outcome.wanted_bytes)) {
      sequel = Sequel::kTakeTurn;
    } else if (sequel == Sequel::kMakeRoom) {
      const Status status = make_room_to_try_again(requester.batch, requester.port, work.list.get(),
                                                   outcome.wanted_bytes);
      if (status != Status::kOk) {
        return refused_for(status);
      }
      sequel = Sequel::kAgain;
    }
  }
  // A turn would only find that its writes must wait, as during a pause.
  if (has_trait(work, kWrites) && !requester.batch.is_excluded() &&
      requester.batch.write_refusal() == Status::kMustWait) {
    return refused_for(Status::kMustWait);
  }
  requester.errand = std::make_shared<Errand>(work, requester);
  requester.errand->send(sequel);
  return {.kind = ResultKind::kParked};
}

}  // namespace floe::resp
