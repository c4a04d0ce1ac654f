// MULTI, EXEC and WATCH.
#include <algorithm>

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

void append(Buffer& output, std::string_view bytes) {
  make_room(output, bytes.size());
  output.force_append(bytes);
}

// Returns the size of its reply, which is an error if it would have passed `max_bytes`.
std::size_t run_without_keys(Call& exec, const Command& command, Arguments arguments,
                             std::size_t max_bytes) {
  Buffer& output = exec.job.output;
  for (std::size_t wanted = Reply::kShortBytes;;) {
    make_room(output, wanted);
    Reply reply(output, exec.reply.dialect());
    Call call{arguments, reply, exec.batch, exec.client, exec.port, exec.job, exec.counters};
    command.handler.on_connection(call);
    exec.awaits_notifier = exec.awaits_notifier || call.awaits_notifier;
    if (!reply.fits() && reply.size() > max_bytes) {
      reply.error(kReplyTooLarge);
    }
    if (reply.fits()) {
      output.commit(reply.size());
      return reply.size();
    }
    wanted = reply.size();
  }
}

// Writes straight to the output, and leaves the call's Reply empty.
void answer(Call& call, const CommandList& list, const CommandListResult& result) {
  Buffer& output = call.job.output;
  append(output, std::string("*").append(std::to_string(list.lines().size())).append("\r\n"));

  std::string_view replies = result.replies;
  auto size = result.sizes.begin();
  std::size_t extra_bytes_left = kMaxBytesPastBudget;
  for (const CommandList::Line& line : list.lines()) {
    if (line.command->handler.on_keys != nullptr) {
      append(output, replies.substr(0, *size));
      replies.remove_prefix(*size++);
    } else {
      const std::size_t bytes =
          run_without_keys(call, *line.command, list.arguments_of(line), extra_bytes_left);
      extra_bytes_left -= std::min(bytes, extra_bytes_left);
    }
  }
}

// Returns false if EXEC must run again, either later or with more room for its reply.
bool execute(Call& call, const MultiQueue& queue) {
  if (queue.has_error) {
    call.reply.error("EXECABORT Transaction discarded because of previous errors.");
    return true;
  }
  const unsigned traits =
      queue.traits | (call.client.watched_keys().empty() ? 0U : unsigned{kReads});
  if (const std::string_view refusal = keyspace_refusal(traits, call.batch); !refusal.empty()) {
    call.reply.error(aborted_by(refusal));
    return true;
  }

  if (call.client.has_stale_watched_keys()) {
    call.reply.null_array();
    return true;
  }

  queue.list->seal(call.client.watched_keys());
  const CommandListResult result = run_atomically(queue.list, call.batch, call.reply);
  switch (result.kind) {
    case CommandListResult::Kind::kCommitted:
      answer(call, *queue.list, result);
      break;
    case CommandListResult::Kind::kWatchBroken:
      call.reply.null_array();
      break;
    case CommandListResult::Kind::kRefused:
      if (result.refusal == Status::kMustWait) {
        call.step = Step::kDeferred;
        return false;
      }
      call.reply.error(aborted_by(error_text(result.refusal)));
      break;
    case CommandListResult::Kind::kNoRoom:
      if (call.reply.size() <= call.port.max_reply_bytes) {
        return false;
      }
      call.reply.error(aborted_by(kReplyTooLarge));
      break;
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
