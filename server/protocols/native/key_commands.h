// The commands on one key, for a request and for an operation of a transaction alike.
//
// A Scope has the members of Context that these commands use: `call`, `hint`, `reply` and `keys()`.
// Its keys() gives the Batch of a request, or the Draft of a transaction.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <fmt/core.h>

#include "floe/common/check.h"
#include "floe/server/protocols/native/call.h"
#include "floe/server/protocols/native/reply.h"

namespace floe::native {

inline constexpr std::string_view kNotANumberText =
    "the value is not a signed 64-bit decimal integer";

inline constexpr std::string_view kDiskFailedText =
    "the server cannot write to its disk; its log names the cause";

inline std::string long_key_text(std::string_view key) {
  return fmt::format("the key has {} bytes, and the limit is {}", key.size(), kMaxKeyBytes);
}

// A missing key and a failed condition are answers, not errors.
inline bool is_error(Status status) {
  return status != Status::kOk && status != Status::kNotFound && status != Status::kConditionFailed;
}

template <typename Scope>
Step refuse(Scope& context, Status status) {
  auto& reply = context.reply;
  switch (status) {
    case Status::kKeyTooLarge:
      return reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE, "the key is too long");
    case Status::kValueTooLarge:
      return reply.refuse(v1::ERROR_CODE_VALUE_TOO_LARGE,
                          fmt::format("the value is longer than the server's max-value-size of {} "
                                      "bytes",
                                      context.keys().max_value_bytes()));
    case Status::kNotANumber:
      return reply.refuse(v1::ERROR_CODE_NOT_A_NUMBER, kNotANumberText);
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
      return reply.refuse(v1::ERROR_CODE_DISK_FAILED, kDiskFailedText);
    case Status::kNoReplicas:
      return reply.refuse(v1::ERROR_CODE_NO_REPLICAS,
                          "fewer replicas follow the server than its min-replicas asks for");
    case Status::kMustWait:
      return Step::kDeferred;
    case Status::kOk:
    case Status::kNotFound:
    case Status::kConditionFailed:
      break;
  }
  fail_invariant("only an error is refused", std::source_location::current());
}

template <typename Scope>
Step refuse_ttl(Scope& context, std::uint64_t ttl_ms) {
  if (ttl_ms == 0) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, "the TTL must be above 0");
  }
  return context.reply.refuse(v1::ERROR_CODE_OVERFLOW,
                              "the TTL puts the deadline beyond a signed 64-bit integer");
}

template <typename Scope>
Step run_get(Scope& context) {
  const Record* const record = context.keys().get(context.call.key, context.hint);
  if (record == nullptr && context.keys().take_withheld()) {
    return Step::kDeferred;
  }
  return context.reply.send_get(record);
}

template <typename Scope>
Step run_set(Scope& context) {
  const SetArguments& set = context.call.set;
  SetOptions options;
  options.keep_deadline = set.expiry == SetArguments::Expiry::kKeep;
  options.condition = set.condition;
  options.version = set.version;
  if (set.expiry == SetArguments::Expiry::kAt) {
    options.deadline = static_cast<UnixMillis>(set.time_ms);
  } else if (set.expiry == SetArguments::Expiry::kAfter) {
    options.deadline = context.keys().deadline_after(set.time_ms);
    if (set.time_ms == 0 || !options.deadline) {
      return refuse_ttl(context, set.time_ms);
    }
  }

  const WriteResult result = context.keys().set(context.call.key, set.value, options, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  return context.reply.send_set(result.status == Status::kOk, result.version);
}

template <typename Scope>
Step run_delete(Scope& context) {
  const v1::DeleteRequest& request = context.call.message->delete_();
  const auto if_version =
      request.has_if_version() ? std::optional(request.if_version()) : std::nullopt;

  const WriteResult result = context.keys().erase(context.call.key, if_version, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  v1::DeleteResponse& response = *context.reply.message().mutable_delete_();
  response.set_deleted(result.status == Status::kOk);
  response.set_version(result.version);
  return context.reply.send();
}

template <typename Scope>
Step run_increment(Scope& context) {
  const v1::IncrementRequest& request = context.call.message->increment();
  std::optional<UnixMillis> deadline;
  if (request.has_ttl_ms()) {
    deadline = context.keys().deadline_after(request.ttl_ms());
    if (request.ttl_ms() == 0 || !deadline) {
      return refuse_ttl(context, request.ttl_ms());
    }
  }

  const IncrementResult result =
      context.keys().increment(context.call.key, request.delta(), deadline, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  v1::IncrementResponse& response = *context.reply.message().mutable_increment();
  response.set_value(result.value);
  response.set_version(result.version);
  return context.reply.send();
}

template <typename Scope>
Step run_ttl(Scope& context) {
  const Record* const record = context.keys().get(context.call.key, context.hint);
  if (record == nullptr && context.keys().take_withheld()) {
    return Step::kDeferred;
  }
  v1::TtlResponse& response = *context.reply.message().mutable_ttl();
  response.set_found(record != nullptr);
  if (record != nullptr && record->deadline()) {
    const UnixMillis deadline = *record->deadline();
    response.set_expires_at_ms(deadline);
    response.set_ttl_ms(static_cast<std::uint64_t>(deadline) -
                        static_cast<std::uint64_t>(context.keys().now_ms()));
  }
  return context.reply.send();
}

template <typename Scope, typename Response>
Step change_deadline(Scope& context, std::optional<UnixMillis> deadline, Response& response) {
  const WriteResult result = context.keys().set_deadline(context.call.key, deadline, context.hint);
  if (is_error(result.status)) {
    return refuse(context, result.status);
  }
  response.set_found(result.status == Status::kOk);
  response.set_version(result.version);
  return context.reply.send();
}

template <typename Scope>
Step run_expire(Scope& context) {
  const v1::ExpireRequest& request = context.call.message->expire();
  if (request.expiry_case() == v1::ExpireRequest::EXPIRY_NOT_SET) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT,
                                "expire needs ttl_ms or expires_at_ms");
  }
  const std::optional<UnixMillis> deadline = request.has_ttl_ms()
                                                 ? context.keys().deadline_after(request.ttl_ms())
                                                 : request.expires_at_ms();
  if (!deadline) {
    return refuse_ttl(context, request.ttl_ms());
  }
  return change_deadline(context, deadline, *context.reply.message().mutable_expire());
}

template <typename Scope>
Step run_persist(Scope& context) {
  return change_deadline(context, std::nullopt, *context.reply.message().mutable_persist());
}

}  // namespace floe::native
