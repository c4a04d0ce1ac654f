#include "floe/server/native/commands.h"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "floe/server/metrics/telemetry.h"
#include "floe/server/password.h"

namespace floe::native {
namespace {

using Expiry = SetArguments::Expiry;
using v1::Request;

// Guessing then costs a new connection every few tries.
constexpr int kMaxWrongPasswords = 3;

// A missing key and a failed condition are answers, not errors.
bool is_error(Status status) {
  return status != Status::kOk && status != Status::kNotFound && status != Status::kConditionFailed;
}

Step refuse(Context& context, Status status) {
  Reply& reply = context.reply;
  switch (status) {
    case Status::kKeyTooLarge:
      return reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE, "the key is too long");
    case Status::kValueTooLarge:
      return reply.refuse(v1::ERROR_CODE_VALUE_TOO_LARGE,
                          fmt::format("the value is longer than the server's max-value-size of {} "
                                      "bytes",
                                      context.settings.max_value_bytes));
    case Status::kNotANumber:
      return reply.refuse(v1::ERROR_CODE_NOT_A_NUMBER,
                          "the value is not a signed 64-bit decimal integer");
    case Status::kOverflow:
      return reply.refuse(v1::ERROR_CODE_OVERFLOW,
                          "the result does not fit in a signed 64-bit integer");
    case Status::kOutOfMemory:
      return reply.refuse(v1::ERROR_CODE_OUT_OF_MEMORY,
                          "the server's max-memory leaves no room for the write");
    case Status::kTooManyKeys:
      return reply.refuse(v1::ERROR_CODE_TOO_MANY_KEYS,
                          fmt::format("the limit is {} keys", kMaxTransactionKeys));
    case Status::kReadOnly:
      return reply.refuse(v1::ERROR_CODE_READ_ONLY,
                          "the server is a replica; write to its primary");
    case Status::kDiskFailed:
      return reply.refuse(v1::ERROR_CODE_DISK_FAILED,
                          "the server cannot write to its disk; its log names the cause");
    case Status::kOk:
    case Status::kNotFound:
    case Status::kConditionFailed:
      break;
  }
  fail_invariant("only an error is refused", std::source_location::current());
}

Step refuse_ttl(Context& context, std::uint64_t ttl_ms) {
  if (ttl_ms == 0) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, "the TTL must be above 0");
  }
  return context.reply.refuse(v1::ERROR_CODE_OVERFLOW,
                              "the TTL puts the deadline beyond a signed 64-bit integer");
}

Step run_unreadable(Context& context) {
  return context.reply.refuse(context.call.refusal->code(), context.call.refusal->message());
}

Step run_ping(Context& context) {
  context.reply.message().mutable_ping();
  return context.reply.send();
}

Step run_get(Context& context) {
  return context.reply.send_get(context.batch.get(context.call.key, context.hint));
}

Step run_set(Context& context) {
  const SetArguments& set = context.call.set;
  SetOptions options;
  options.keep_deadline = set.expiry == Expiry::kKeep;
  options.condition = set.condition;
  options.version = set.version;
  if (set.expiry == Expiry::kAt) {
    options.deadline = static_cast<UnixMillis>(set.time_ms);
  } else if (set.expiry == Expiry::kAfter) {
    options.deadline = context.batch.deadline_after(set.time_ms);
    if (set.time_ms == 0 || !options.deadline) {
      return refuse_ttl(context, set.time_ms);
    }
  }

  const WriteResult result = context.batch.set(context.call.key, set.value, options, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  return context.reply.send_set(result.status == Status::kOk, result.version);
}

Step run_delete(Context& context) {
  const v1::DeleteRequest& request = context.call.message->delete_();
  const auto if_version =
      request.has_if_version() ? std::optional(request.if_version()) : std::nullopt;

  const WriteResult result = context.batch.erase(context.call.key, if_version, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  v1::DeleteResponse& response = *context.reply.message().mutable_delete_();
  response.set_deleted(result.status == Status::kOk);
  response.set_version(result.version);
  return context.reply.send();
}

Step run_increment(Context& context) {
  const v1::IncrementRequest& request = context.call.message->increment();
  std::optional<UnixMillis> deadline;
  if (request.has_ttl_ms()) {
    deadline = context.batch.deadline_after(request.ttl_ms());
    if (request.ttl_ms() == 0 || !deadline) {
      return refuse_ttl(context, request.ttl_ms());
    }
  }

  const IncrementResult result =
      context.batch.increment(context.call.key, request.delta(), deadline, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  v1::IncrementResponse& response = *context.reply.message().mutable_increment();
  response.set_value(result.value);
  response.set_version(result.version);
  return context.reply.send();
}

Step run_ttl(Context& context) {
  const Record* const record = context.batch.get(context.call.key, context.hint);
  v1::TtlResponse& response = *context.reply.message().mutable_ttl();
  response.set_found(record != nullptr);
  if (record != nullptr && record->deadline()) {
    const UnixMillis deadline = *record->deadline();
    response.set_expires_at_ms(deadline);
    response.set_ttl_ms(static_cast<std::uint64_t>(deadline) -
                        static_cast<std::uint64_t>(context.batch.now_ms()));
  }
  return context.reply.send();
}

template <typename Response>
Step change_deadline(Context& context, std::optional<UnixMillis> deadline, Response& response) {
  const WriteResult result = context.batch.set_deadline(context.call.key, deadline, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  response.set_found(result.status == Status::kOk);
  response.set_version(result.version);
  return context.reply.send();
}

Step run_expire(Context& context) {
  const v1::ExpireRequest& request = context.call.message->expire();
  if (request.expiry_case() == v1::ExpireRequest::EXPIRY_NOT_SET) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT,
                                "expire needs ttl_ms or expires_at_ms");
  }
  const std::optional<UnixMillis> deadline = request.has_ttl_ms()
                                                 ? context.batch.deadline_after(request.ttl_ms())
                                                 : request.expires_at_ms();
  if (!deadline) {
    return refuse_ttl(context, request.ttl_ms());
  }
  return change_deadline(context, deadline, *context.reply.message().mutable_expire());
}

Step run_persist(Context& context) {
  return change_deadline(context, std::nullopt, *context.reply.message().mutable_persist());
}

Step run_stats(Context& context) {
  v1::StatsResponse& response = *context.reply.message().mutable_stats();
  const auto add = [&](std::string_view name) {
    v1::Stat* const stat = response.add_stats();
    stat->set_name(name.data(), name.size());
    return stat;
  };

  const Report report = context.settings.telemetry->report();
  for (const Report::Fact& fact : report.facts) {
    add(fact.name)->set_text(std::string(fact.text));
  }
  for (const Statistic& figure : report.figures) {
    add(figure.name)->set_number(figure.value);
  }
  for (const KeyspaceStats::MemoryUse& use : report.memory) {
    add(fmt::format("memory_{}_bytes", use.part))->set_number(use.bytes);
  }
  add("commands")->set_number(report.total_calls());
  add("command_errors")->set_number(report.total_errors());
  return context.reply.send();
}

// A server without a password takes any, so that clients can be given theirs first.
Step run_auth(Context& context) {
  const Password* const password = context.settings.password;
  if (password != nullptr && !password->matches(context.call.message->auth().password())) {
    context.counters.add(Event::kWrongPassword);
    context.exchange.is_last_output = context.codec.count_wrong_password() >= kMaxWrongPasswords;
    return context.reply.refuse(v1::ERROR_CODE_WRONG_PASSWORD, "the password is wrong");
  }
  context.codec.authenticate();
  context.reply.message().mutable_auth();
  return context.reply.send();
}

using enum Command::Kind;

constexpr std::array kCommands = std::to_array<Command>({
    {Request::COMMAND_NOT_SET, "unknown", kLight, run_unreadable},
    {Request::kGet, "get", kOneKey, run_get},
    {Request::kSet, "set", kOneKey, run_set},
    {Request::kDelete, "delete", kOneKey, run_delete},
    {Request::kIncrement, "increment", kOneKey, run_increment},
    {Request::kTtl, "ttl", kOneKey, run_ttl},
    {Request::kExpire, "expire", kOneKey, run_expire},
    {Request::kPersist, "persist", kOneKey, run_persist},
    {Request::kScan, "scan", kHeavy, run_scan},
    {Request::kCount, "count", kHeavy, run_count},
    {Request::kDeleteRange, "delete_range", kHeavy, run_delete_range},
    {Request::kPing, "ping", kLight, run_ping},
    {Request::kStats, "stats", kHeavy, run_stats},
    {Request::kAuth, "auth", kHeavy, run_auth},
});

}  // namespace

std::span<const Command> commands() {
  return kCommands;
}

const Command& find_command(Request::CommandCase number) {
  const auto* const command = std::ranges::find(kCommands, number, &Command::number);
  check(command != kCommands.end(), "every command of the schema has a handler");
  return *command;
}

}  // namespace floe::native
