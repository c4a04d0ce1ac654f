#include "floe/server/protocols/resp/dispatch.h"

#include <fmt/core.h>

#include "floe/server/protocols/resp/client.h"
#include "floe/storage/keyspace/transaction/large_transaction_permit.h"

namespace floe::resp {
namespace {

// Returns the error, or an empty string if the command may be run or queued.
std::string objection(const Command& command, const Call& call) {
  const Arguments arguments = call.arguments;
  if (arguments.size() > 1 && !subcommands_of(command).empty()) {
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
    return "ERR Command not allowed inside a transaction";
  }
  if (call.client.is_listening_only() && !command.has(kWhileSubscribed)) {
    return fmt::format(
        "ERR Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are "
        "allowed in this context",
        command.name);
  }
  bool has_long_key = false;
  command.for_each_key(arguments, [&](std::string_view key) {
    has_long_key = has_long_key || key.size() > kMaxKeyBytes;
  });
  return std::string(has_long_key ? error_text(Status::kKeyTooLarge)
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
    queue.list->add(command, call.arguments);
    queue.traits |= command.traits;
  }
  call.reply.status("QUEUED");
}

void run_on_keys(const Command& command, Call& call) {
  if (command.count_keys(call.arguments) == 1 || !command.has(kWrites)) {
    KeyCall plain{call.arguments, call.batch, call.reply, &call.batch};
    command.handler.on_keys(plain);
    call.defer_if_waiting(plain.refusal);
    return;
  }

  const LargeTransactionPermit permit(call.batch, command.count_keys(call.arguments),
                                      CommandList::bytes_for(call.arguments));
  if (!permit.is_granted()) {
    call.step = Step::kDeferred;
    return;
  }
  const auto list = std::make_shared<CommandList>();
  list->add(command, call.arguments);
  list->seal({});
  const CommandListResult result = run_atomically(list, call.batch, call.reply);
  if (result.kind == CommandListResult::Kind::kRefused) {
    call.defer_if_waiting(result.refusal);
    call.reply.error(error_text(result.refusal));
  } else if (result.replies.starts_with('-')) {
    call.reply.error(std::string_view(result.replies).substr(1, result.replies.size() - 3));
  } else {
    call.reply.raw(result.replies);
  }
}

// A web page can make a browser post lines to any port, and those after the headers would run.
bool is_http(std::string_view name) {
  return is_keyword(name, "post") || is_keyword(name, "host:");
}

}  // namespace

std::string_view keyspace_refusal(unsigned traits, const Batch& batch) {
  if ((traits & (kReads | kWrites)) != 0 && batch.mode() == Mode::kLoading) {
    return kLoadingError;
  }
  const Status refusal = (traits & kWrites) != 0 ? batch.write_refusal() : Status::kOk;
  const bool may_run = refusal == Status::kOk || refusal == Status::kMustWait;
  return may_run ? std::string_view() : error_text(refusal);
}

std::string aborted_by(std::string_view error) {
  constexpr std::string_view kPlainCode = "ERR ";
  error.remove_prefix(error.starts_with(kPlainCode) ? kPlainCode.size() : 0);
  return fmt::format("EXECABORT Transaction discarded because of: {}", error);
}

void dispatch(const Command* command, Call& call) {
  if (command == nullptr && is_http(call.arguments[0])) {
    call.job.is_last_output = true;
    call.reply.error("ERR this port speaks the Redis protocol, not HTTP");
  } else if (command == nullptr) {
    reject(command, call, unknown_command(call.arguments));
  } else if (const std::string error = objection(*command, call); !error.empty()) {
    reject(command, call, error);
  } else if (call.client.queue != nullptr && !command->has(kNotQueued)) {
    enqueue(*command, call);
  } else if (command->handler.on_keys != nullptr) {
    run_on_keys(*command, call);
  } else {
    command->handler.on_connection(call);
  }
}

}  // namespace floe::resp
