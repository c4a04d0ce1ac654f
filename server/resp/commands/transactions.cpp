// MULTI, EXEC and WATCH.
#include <algorithm>

#include "floe/server/resp/client.h"
#include "floe/server/resp/commands/handlers.h"
#include "floe/server/resp/dispatch.h"

namespace floe::resp {
namespace {

// Once a transaction has committed, its reply cannot wait for memory. The commands without keys,
// which run then, may add this much to it.
constexpr std::size_t kMaxOverdraftBytes = std::size_t{4} * 1024 * 1024;

void make_room(Buffer& output, std::size_t bytes) {
  if (!output.try_reserve(bytes)) {
    output.overdraw_and_resize(output.size() + output.size() / 8 + bytes);
  }
}

void append(Buffer& output, std::string_view bytes) {
  make_room(output, bytes.size());
  output.overdraw_and_append(bytes);
}

// Returns the size of its reply, which is an error if it would have passed `max_bytes`.
std::size_t run_without_keys(Call& exec, const Command& command, Arguments arguments,
                             std::size_t max_bytes) {
  Buffer& output = exec.exchange.output;
  for (std::size_t wanted = Reply::kShortBytes;;) {
    make_room(output, wanted);
    Reply reply(output, exec.reply.dialect());
    Call call{arguments, reply, exec.batch, exec.client, exec.shared, exec.exchange, exec.counters};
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

// Writes past the call's Reply, which stays empty.
void answer(Call& call, const Script& script, const ScriptResult& result) {
  Buffer& output = call.exchange.output;
  append(output, std::string("*").append(std::to_string(script.lines().size())).append("\r\n"));

  std::string_view replies = result.replies;
  auto size = result.sizes.begin();
  std::size_t overdraft_left = kMaxOverdraftBytes;
  for (const Script::Line& line : script.lines()) {
    if (line.command->handler.on_keys != nullptr) {
      append(output, replies.substr(0, *size));
      replies.remove_prefix(*size++);
    } else {
      const std::size_t bytes =
          run_without_keys(call, *line.command, script.arguments_of(line), overdraft_left);
      overdraft_left -= std::min(bytes, overdraft_left);
    }
  }
}

// False if it must come again: later, or with more room.
bool execute(Call& call, const Queue& queue) {
  if (queue.has_error) {
    call.reply.error("EXECABORT Transaction discarded because of previous errors.");
    return true;
  }
  const unsigned traits = queue.traits | (call.client.watches().empty() ? 0U : unsigned{kReads});
  if (const std::string_view refusal = keyspace_refusal(traits, call.batch); !refusal.empty()) {
    call.reply.error(aborted_by(refusal));
    return true;
  }

  if (call.client.has_stale_watches()) {
    call.reply.null_array();
    return true;
  }

  queue.script->seal(call.client.watches());
  const ScriptResult result = run_script(queue.script, call.batch, call.reply);
  switch (result.kind) {
    case ScriptResult::Kind::kCommitted:
      answer(call, *queue.script, result);
      break;
    case ScriptResult::Kind::kWatchBroken:
      call.reply.null_array();
      break;
    case ScriptResult::Kind::kRefused:
      if (result.refusal == Status::kMustWait) {
        call.is_deferred = true;
        return false;
      }
      call.reply.error(aborted_by(error_text(result.refusal)));
      break;
    case ScriptResult::Kind::kNoRoom:
      if (call.reply.size() <= call.shared.max_reply_bytes) {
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
  call.client.queue = std::make_unique<Queue>(call.shared);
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
