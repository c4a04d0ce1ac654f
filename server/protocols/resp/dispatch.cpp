#include "floe/server/protocols/resp/dispatch.h"

#include <fmt/core.h>

#include "floe/server/protocols/resp/atomic/planned.h"
#include "floe/server/protocols/resp/atomic/unplanned.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/storage/keyspace/transaction/large_transaction_permit.h"

namespace floe::resp {
namespace {

// Returns the error, or an empty string if the command may be run or queued.
std::string objection(const Command& command, const Call& call) {
  const Arguments arguments = call.arguments;
  if (arguments.size() > 1 && command.keys.first == 0 && !subcommands_of(command).empty()) {
    return fmt::format("ERR unknown subcommand '{}'. Try {} HELP.", excerpt(arguments[1]),
                       to_upper(command.name));
  }
  if (!command.accepts(arguments.size())) {
    return wrong_arity(command.name);
  }
  if (!call.client.is_authenticated() && !command.has(kBeforeAuth)) {
    return "NOAUTH Authentication required.";
  }
  if (call.client.queue != nullptr && command.has(kNotInMulti)) {
    return std::string(command.has(kMigrates) ? kCannotMigrateAtomically
                                              : "ERR Command not allowed inside a transaction");
  }
  if (call.client.is_listening_only() && !command.has(kWhileSubscribed)) {
    return fmt::format(
        "ERR Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are "
        "allowed in this context",
        command.name);
  }
  return std::string(command.has_long_key(arguments)
                         ? error_text(Status::kKeyTooLarge)
                         : keyspace_refusal(command.traits, call.batch));
}

void reject(const Command* command, Call& call, std::string_view error) {
  if (command != nullptr && command->name == "exec") {
    call.client.end_transaction(call.batch);
    call.reply.error(aborted_by(error));
    return;
  }
  if (call.client.queue != nullptr) {
    call.client.queue->has_error = true;
  }
  call.reply.error(error);
}

void enqueue(const Command& command, Call& call) {
  MultiQueue& queue = *call.client.queue;
  if (!queue.has_error) {
    if (!queue.allowance.try_take(CommandList::bytes_for(call.arguments))) {
      reject(&command, call,
             "ERR the transaction is too large for the server's max-client-buffers");
      return;
    }
    if (command.name == "hello" && call.arguments.size() > 1 &&
        (call.arguments[1] == "2" || call.arguments[1] == "3")) {
      queue.dialect = call.arguments[1] == "2" ? Dialect::kResp2 : Dialect::kResp3;
    }
    queue.list->add(command, call.arguments, queue.dialect.value_or(call.reply.dialect()));
  }
  call.reply.status("QUEUED");
}

void answer_alone(const CommandListResult& result, Call& call) {
  if (!is_final(result, call)) {
    return;
  }
  if (result.kind != CommandListResult::Kind::kCommitted) {
    call.reply.error(error_of(result));
  } else if (call.reply.reserve(result.replies.size())) {
    call.reply.encoded(result.replies);
  }
}

void run_in_workspace(const Command& command, Call& call) {
  const CommandListResult result = run_unplanned({&command, call.arguments, call.reply.dialect()},
                                                 requester_for(call, call.client.tracks_reads()));
  // The output may have moved.
  call.reply.reserve(0);
  answer_alone(result, call);
}

void run_in_batch(const Command& command, Call& call) {
  if (call.client.tracks_reads()) {
    call.port.tracker->track(*call.client.cacher(), command, call.arguments);
  }
  Misses misses;
  KeyCall plain{call.arguments, call.batch, call.reply, &call.batch};
  plain.misses = call.port.notifier->wants_misses() ? &misses : nullptr;
  // A Batch that is excluded from the start writes nothing, so the command can run again.
  const bool is_excluded = call.batch.is_excluded();
  command.handler.on_keys(plain);
  call.defer_if_waiting(is_excluded && call.batch.take_withheld() ? Status::kMustWait
                                                                  : plain.refusal);
  if (call.step == Step::kAnswered && call.reply.fits()) {
    announce_misses(misses, call);
  }
}

void run_on_keys(const Command& command, Call& call) {
  const std::size_t keys = command.count_keys(call.arguments);
  if (keys == 1 || !command.has(kWrites)) {
    run_in_batch(command, call);
    return;
  }
  if (keys > kMaxTransactionKeys) {
    run_in_workspace(command, call);
    return;
  }

  const LargeTransactionPermit permit(call.batch, keys, CommandList::bytes_for(call.arguments));
  if (!permit.is_granted()) {
    call.step = Step::kDeferred;
    return;
  }
  const auto list = std::make_shared<CommandList>();
  list->add(command, call.arguments, call.reply.dialect());
  list->seal();
  const CommandListResult result =
      run_planned(list, call.batch, call.reply, call.port.notifier->wants_misses());
  announce_misses(result.misses, call);
  if (result.kind != CommandListResult::Kind::kNoRoom) {
    answer_alone(result, call);
  }
}

// A web page can make a browser post lines to any port, and those after the headers would run.
bool is_http(std::string_view name) {
  return is_keyword(name, "post") || is_keyword(name, "host:");
}

}  // namespace

void run_directly(const Command& command, Call& call) {
  if (command.handler.on_connection != nullptr) {
    command.handler.on_connection(call);
  } else {
    ServerCall plain{call.arguments, call.reply, call.port};
    command.handler.on_server(plain);
  }
}

Requester requester_for(Call& call, bool tracks_reads) {
  return {call.port,   call.desk, call.batch, call.job, call.client.errand, call.client.cacher(),
          tracks_reads};
}

void announce_misses(const Misses& misses, const Call& call) {
  for (const std::string_view key : misses) {
    call.port.notifier->announce_miss(call.batch.database(), key);
  }
}

bool is_final(const CommandListResult& result, Call& call) {
  if (result.kind == CommandListResult::Kind::kParked) {
    call.step = Step::kParked;
  } else if (result.kind == CommandListResult::Kind::kNoRoom) {
    call.step = Step::kNoRoom;
  } else {
    call.defer_if_waiting(result.refusal);
  }
  return call.step == Step::kAnswered;
}

std::string_view error_of(const CommandListResult& result) {
  return result.kind == CommandListResult::Kind::kUndone ? result.replies
                                                         : error_text(result.refusal);
}

std::string_view keyspace_refusal(unsigned traits, const Batch& batch) {
  if ((traits & (kReads | kWrites)) != 0 && batch.mode() == Mode::kLoading) {
    return kLoadingError;
  }
  const Status refusal = (traits & kWrites) != 0 ? batch.write_refusal() : Status::kOk;
  const bool may_run = refusal == Status::kOk || refusal == Status::kMustWait;
  return may_run ? std::string_view() : error_text(refusal);
}

std::string_view without_plain_code(std::string_view error) {
  constexpr std::string_view kPlainCode = "ERR ";
  return error.substr(error.starts_with(kPlainCode) ? kPlainCode.size() : 0);
}

std::string aborted_by(std::string_view error) {
  return fmt::format("EXECABORT Transaction discarded because of: {}", without_plain_code(error));
}

void dispatch(const Command* command, Call& call) {
  if (command == nullptr && is_http(call.arguments[0])) {
    call.job.is_last_output = true;
    call.reply.error("ERR this port speaks the Redis protocol, not HTTP");
  } else if (command == nullptr) {
    reject(command, call, unknown_command(call.arguments));
  } else if (const std::string error =
                 call.client.has_work_aside() ? "" : objection(*command, call);
             !error.empty()) {
    reject(command, call, error);
  } else if (call.client.queue != nullptr && !command->has(kNotQueued)) {
    enqueue(*command, call);
  } else if (command->handler.on_keys != nullptr) {
    run_on_keys(*command, call);
  } else if (command->handler.kind == Handler::Kind::kInWorkspace) {
    run_in_workspace(*command, call);
  } else {
    run_directly(*command, call);
  }
}

}  // namespace floe::resp
