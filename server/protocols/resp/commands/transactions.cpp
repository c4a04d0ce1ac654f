// MULTI, EXEC and WATCH.
#include <algorithm>

#include "floe/server/protocols/resp/atomic/planned.h"
#include "floe/server/protocols/resp/atomic/unplanned.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/dispatch.h"

namespace floe::resp {
namespace {

// Once a transaction has committed, its reply cannot wait for memory. The commands without keys run
// after the commit, and may add this much to the reply beyond the budget.
constexpr std::size_t kMaxBytesPastBudget = std::size_t{4} * 1024 * 1024;

void make_room(Buffer& output, std::size_t bytes) {
  if (!output.try_reserve(bytes)) {
    output.force_resize(output.size() + output.size() / 8 + bytes);
  }
}

void append(Call& exec, std::string_view bytes) {
  if (!exec.client.is_muted()) {
    make_room(exec.job.output, bytes.size());
    exec.job.output.force_append(bytes);
  }
}

// Returns the size of its reply, which is an error if it would have passed `max_bytes`.
std::size_t run_without_keys(Call& exec, const Command& command, Arguments arguments,
                             std::size_t max_bytes) {
  Buffer& output = exec.job.output;
  for (std::size_t wanted = Reply::kShortBytes;;) {
    make_room(output, wanted);
    Reply reply(output, exec.client.dialect());
    Call call{arguments, reply,    exec.batch,    exec.client,
              exec.port, exec.job, exec.counters, exec.desk};
    run_directly(command, call);
    if (call.step == Step::kUnfinished) {
      continue;
    }
    exec.awaits_feed = exec.awaits_feed || call.awaits_feed;
    if (!reply.fits() && reply.size() > max_bytes) {
      reply.error(kReplyTooLarge);
    }
    if (reply.fits()) {
      output.commit(call.is_heard() ? reply.size() : 0);
      exec.client.continuation.reset();
      return reply.size();
    }
    wanted = reply.size();
  }
}

// CLIENT CACHING runs only after the commit, so a transaction that holds it has all its reads
// tracked.
bool tracks_reads_of(const CommandList& list, const Client& client) {
  const auto is_caching = [](const CommandList::Line& line) {
    return line.command->name == "client|caching";
  };
  return client.tracks_reads() ||
         (client.cacher() != nullptr &&
          client.cacher()->options().scope != TrackingOptions::Scope::kBroadcast &&
          std::ranges::any_of(list.lines(), is_caching));
}

// CLIENT TRACKING too runs only after the commit, so it has missed the reads that follow it.
bool reads_after_tracking(const CommandList& list) {
  const auto tracking = std::ranges::find_if(list.lines(), [](const CommandList::Line& line) {
    return line.command->name == "client|tracking";
  });
  return std::any_of(tracking, list.lines().end(),
                     [](const CommandList::Line& line) { return line.command->has(kReads); });
}

CommandListResult run_list(Call& call, const std::shared_ptr<const CommandList>& list,
                           bool is_planned) {
  const bool tracks_reads = tracks_reads_of(*list, call.client);
  if (!is_planned) {
    return run_unplanned({.list = list}, requester_for(call, tracks_reads));
  }
  if (tracks_reads) {
    for (const CommandList::Line& line : list->lines()) {
      call.port.tracker->track(*call.client.cacher(), *line.command, list->arguments_of(line));
    }
  }
  CommandListResult result =
      run_planned(list, call.batch, call.reply, call.port.notifier->wants_misses());
  announce_misses(result.misses, call);
  return result;
}

// Writes straight to the output, and leaves the call's Reply empty.
void answer(Call& call, const CommandList& list, const CommandListResult& result) {
  append(call, std::string("*").append(std::to_string(list.lines().size())).append("\r\n"));

  std::string_view replies = result.replies;
  auto size = result.sizes.begin();
  std::size_t extra_bytes_left = kMaxBytesPastBudget;
  if (result.database) {
    call.client.select(*result.database, call.batch);
  }
  for (const CommandList::Line& line : list.lines()) {
    if (const std::size_t own_bytes = *size++; own_bytes > 0) {
      append(call, replies.substr(0, own_bytes));
      replies.remove_prefix(own_bytes);
    } else {
      const std::size_t bytes =
          run_without_keys(call, *line.command, list.arguments_of(line), extra_bytes_left);
      extra_bytes_left -= std::min(bytes, extra_bytes_left);
    }
  }
  if (call.client.cacher() != nullptr && reads_after_tracking(list)) {
    call.port.tracker->invalidate_everything(*call.client.cacher());
  }
}

// Answers, and returns false, if the transaction is not to run at all.
bool may_run(Call& call, const MultiQueue& queue) {
  const CommandList& list = *queue.list;
  const unsigned traits = list.traits() | (list.watched_keys().empty() ? 0U : unsigned{kReads});
  if (queue.has_error) {
    call.reply.error("EXECABORT Transaction discarded because of previous errors.");
  } else if (const std::string_view refusal = keyspace_refusal(traits, call.batch);
             !refusal.empty()) {
    call.reply.error(aborted_by(refusal));
  } else if (list.has_stale_watched_keys(call.port.keyspace.loads())) {
    call.reply.null_array();
  }
  return call.reply.size() == 0;
}

// Returns false if EXEC must run again, either later or with more room for its reply.
bool execute(Call& call, const MultiQueue& queue) {
  queue.list->seal(call.client.watched_keys(), call.client.loads_at_watch());
  if (call.client.errand == nullptr) {
    if (!may_run(call, queue)) {
      return true;
    }
    // A flush marks the watched keys a moment before it can be seen.
    if (call.batch.is_excluded() && !queue.list->watched_keys().empty()) {
      call.step = Step::kDeferred;
      return false;
    }
  }

  const bool is_planned = is_plannable(*queue.list, call.batch.database());
  const CommandListResult result = run_list(call, queue.list, is_planned);
  if (is_planned && result.kind == CommandListResult::Kind::kNoRoom) {
    const bool is_too_large = call.reply.size() > call.port.max_reply_bytes;
    if (is_too_large) {
      call.reply.error(aborted_by(kReplyTooLarge));
    }
    return is_too_large;
  }
  // The output may have moved.
  call.reply.reserve(0);
  if (!is_final(result, call)) {
    return false;
  }
  if (result.kind == CommandListResult::Kind::kCommitted) {
    answer(call, *queue.list, result);
  } else if (result.kind == CommandListResult::Kind::kWatchBroken) {
    call.reply.null_array();
  } else {
    call.reply.error(aborted_by(error_of(result)));
  }
  return true;
}

}  // namespace

void run_multi(Call& call) {
  if (call.client.queue != nullptr) {
    call.reply.error("ERR MULTI calls can not be nested");
    return;
  }
  call.client.queue = std::make_unique<MultiQueue>(call.port);
  call.reply.ok();
}

void run_exec(Call& call) {
  if (call.client.queue == nullptr) {
    call.reply.error("ERR EXEC without MULTI");
  } else if (execute(call, *call.client.queue)) {
    call.client.end_transaction(call.batch);
  }
}

void run_discard(Call& call) {
  if (call.client.queue == nullptr) {
    call.reply.error("ERR DISCARD without MULTI");
    return;
  }
  call.client.end_transaction(call.batch);
  call.reply.ok();
}

void run_watch(Call& call) {
  if (call.client.queue != nullptr) {
    call.reply.error("ERR WATCH inside MULTI is not allowed");
    return;
  }
  // A flush marks only the keys that are watched when its turn begins.
  if (call.batch.is_excluded()) {
    call.step = Step::kDeferred;
    return;
  }
  for (const std::string_view key : call.arguments.subspan(1)) {
    if (!call.client.watch(key, call.batch)) {
      call.reply.error("ERR this connection watches too many keys");
      return;
    }
  }
  call.reply.ok();
}

void run_unwatch(Call& call) {
  call.client.unwatch(call.batch);
  call.reply.ok();
}

}  // namespace floe::resp
