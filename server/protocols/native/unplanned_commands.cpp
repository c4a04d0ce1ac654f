// Scripts and flushes. Each runs as its Redis command, whose reply is then translated.
#include <algorithm>
#include <limits>
#include <string>
#include <utility>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/server/protocols/resp/atomic/unplanned.h"
#include "floe/server/protocols/resp/dispatch.h"

namespace floe::native {
namespace {

using resp::CommandListResult;

// Answers a command that has committed. It may be called again after kNoRoom.
using AnswerCommitted = Step (*)(Context&, const CommandListResult&);

constexpr std::size_t kMaxErrorBytes = 4096;
constexpr std::size_t kMaxProtobufBytes = std::numeric_limits<int>::max() - Reply::kShortBytes;

// Returns the text of a Redis reply that is an error.
std::optional<std::string_view> error_in(std::string_view reply) {
  if (!reply.starts_with('-')) {
    return std::nullopt;
  }
  return reply.substr(1, reply.find('\r') - 1);
}

// A script's error begins with the text of the command that failed in it.
std::optional<Status> refusal_behind(std::string_view error) {
  for (const Status status :
       {Status::kReadOnly, Status::kOutOfMemory, Status::kDiskFailed, Status::kNoReplicas}) {
    if (error.starts_with(resp::error_text(status))) {
      return status;
    }
  }
  return std::nullopt;
}

std::string error_for_people(std::string_view error) {
  error = resp::without_plain_code(error);
  return printable(error.substr(0, kMaxErrorBytes)) + (error.size() > kMaxErrorBytes ? "..." : "");
}

Step refuse_undone(Reply& reply, std::string_view error) {
  if (error == resp::kLoadingError) {
    return refuse_while_loading(reply);
  }
  return reply.refuse(
      error == resp::kReplyTooLarge ? v1::ERROR_CODE_REPLY_TOO_LARGE : v1::ERROR_CODE_UNDONE,
      error_for_people(error));
}

Step fail_script(Reply& reply, std::string_view error, Version version) {
  reply.message().mutable_error()->set_version(version);
  return reply.refuse(v1::ERROR_CODE_SCRIPT_FAILED, error_for_people(error));
}

// Clients repeat a refused request, so a script that has written gets no code of a refusal.
Step answer_script_error(Context& context, std::string_view error, Version version) {
  if (version == kNoVersion) {
    if (const std::optional<Status> refusal = refusal_behind(error)) {
      return refuse(context, *refusal);
    }
    if (context.call.message->eval().has_sha1() && error.starts_with("NOSCRIPT ")) {
      return context.reply.refuse(v1::ERROR_CODE_UNKNOWN_SCRIPT,
                                  "the server has no script with that SHA-1; send its text");
    }
  }
  return fail_script(context.reply, error, version);
}

Step answer_eval(Context& context, const CommandListResult& result) {
  if (const std::optional<std::string_view> error = error_in(result.replies)) {
    return answer_script_error(context, *error, result.version);
  }
  const std::optional<ScriptValue> value = ScriptValue::read(result.replies);
  if (!value) {
    return fail_script(context.reply, "the script's reply cannot be translated", result.version);
  }
  if (value->size() > std::min(context.services.redis->max_reply_bytes, kMaxProtobufBytes)) {
    return fail_script(context.reply, resp::kReplyTooLarge, result.version);
  }
  return context.reply.send_eval(*value, result.version);
}

Step answer_flush(Context& context, const CommandListResult& result) {
  if (const std::optional<std::string_view> error = error_in(result.replies)) {
    const std::optional<Status> refusal = refusal_behind(*error);
    return refusal ? refuse(context, *refusal) : refuse_undone(context.reply, *error);
  }
  context.reply.message().mutable_flush()->set_version(result.version);
  return context.reply.send();
}

Step run_as_redis(Context& context, resp::Arguments words, AnswerCommitted answer) {
  if (context.desk == nullptr) {
    return context.reply.refuse(v1::ERROR_CODE_UNKNOWN_REQUEST,
                                "this server has no scripts or flushes");
  }
  const auto unsent = std::exchange(context.client.unsent_result(), nullptr);
  CommandListResult result =
      unsent != nullptr
          ? std::move(*unsent)
          : resp::run_unplanned({resp::find_command(words), words, resp::Dialect::kResp3},
                                {*context.services.redis, *context.desk, context.batch, context.job,
                                 context.client.errand()});
  switch (result.kind) {
    case CommandListResult::Kind::kParked:
      return Step::kParked;
    case CommandListResult::Kind::kNoRoom:
      return Step::kNoRoom;
    case CommandListResult::Kind::kRefused:
      return refuse(context, result.refusal);
    case CommandListResult::Kind::kUndone:
      return refuse_undone(context.reply, result.replies);
    case CommandListResult::Kind::kWatchBroken:
      fail_invariant("one command watches no keys", std::source_location::current());
    case CommandListResult::Kind::kCommitted:
      break;
  }
  // Room was made for the Redis reply, but ours can be longer, and the command must not run twice.
  const Step step = answer(context, result);
  if (step == Step::kNoRoom) {
    context.client.unsent_result() = std::make_unique<CommandListResult>(std::move(result));
  }
  return step;
}

std::string_view redis_name_of(const v1::EvalRequest& request) {
  if (request.has_sha1()) {
    return request.read_only() ? "evalsha_ro" : "evalsha";
  }
  return request.read_only() ? "eval_ro" : "eval";
}

}  // namespace

Step run_eval(Context& context) {
  const v1::EvalRequest& request = context.call.message->eval();
  if (request.script_case() == v1::EvalRequest::SCRIPT_NOT_SET) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, "eval needs a source or a sha1");
  }
  const std::string key_count = std::to_string(request.keys_size());
  std::vector<std::string_view> words;
  words.reserve(3 + static_cast<std::size_t>(request.keys_size() + request.arguments_size()));
  words.push_back(redis_name_of(request));
  words.emplace_back(request.has_sha1() ? request.sha1() : request.source());
  words.emplace_back(key_count);
  for (const std::string& key : request.keys()) {
    if (key.size() > kMaxKeyBytes) {
      return context.reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE, long_key_text(key));
    }
    words.emplace_back(key);
  }
  words.insert(words.end(), request.arguments().begin(), request.arguments().end());
  return run_as_redis(context, words, answer_eval);
}

Step run_flush(Context& context) {
  const v1::FlushScope scope = context.call.message->flush().scope();
  if (scope != v1::FLUSH_SCOPE_SELECTED_DATABASE && scope != v1::FLUSH_SCOPE_ALL_DATABASES) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT,
                                "flush needs a scope: the selected database, or all");
  }
  // A flush that would be refused is not worth the exclusive turn.
  if (const Status refusal = context.batch.write_refusal();
      refusal != Status::kOk && refusal != Status::kMustWait && !context.client.is_owed_result()) {
    return refuse(context, refusal);
  }
  const std::string_view name = scope == v1::FLUSH_SCOPE_ALL_DATABASES ? "flushall" : "flushdb";
  return run_as_redis(context, {&name, 1}, answer_flush);
}

}  // namespace floe::native
