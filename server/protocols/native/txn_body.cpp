#include "floe/server/protocols/native/txn_body.h"

#include <compare>

#include <fmt/core.h>

#include "floe/server/protocols/native/decode.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/value/value_view.h"

namespace floe::native {
namespace {

void set_error(TxnAnswer& answer, v1::ErrorCode code, std::string_view text) {
  v1::Error& error = answer.error.emplace();
  error.set_code(code);
  error.set_message(text.data(), text.size());
}

void name_error(v1::Error& error, std::string_view list, int index) {
  error.set_message(fmt::format("{}[{}]: {}", list, index, error.message()));
}

// Does for one operation what Reply does for a request.
class OperationReply {
 public:
  OperationReply(TxnAnswer& answer, std::size_t max_value_bytes)
      : answer_(answer), result_(*answer.response.add_results()), max_bytes_(max_value_bytes) {}

  v1::OperationResult& message() { return result_; }
  static Step send() { return Step::kAnswered; }

  Step refuse(v1::ErrorCode code, std::string_view text) {
    set_error(answer_, code, text);
    return Step::kRefused;
  }

  Step send_get(const Record* record) {
    v1::GetResponse& response = *result_.mutable_get();
    answer_.value_bytes += record == nullptr ? 0 : record->value_size();
    if (record != nullptr && answer_.value_bytes <= max_bytes_) {
      v1::Entry& entry = *response.mutable_entry();
      ValueView(*record).append_to(*entry.mutable_value());
      entry.set_version(record->version());
      if (const std::optional<UnixMillis> deadline = record->deadline()) {
        entry.set_expires_at_ms(*deadline);
      }
    }
    return send();
  }

  Step send_set(bool applied, Version version) {
    result_.mutable_set()->set_applied(applied);
    result_.mutable_set()->set_version(version);
    return send();
  }

 private:
  TxnAnswer& answer_;
  v1::OperationResult& result_;
  const std::size_t max_bytes_;
};

struct OperationContext {
  struct OperationCall {
    std::string_view key;
    SetArguments set;
    const v1::Operation* message;
  };

  Commands& keys() const { return draft; }

  OperationCall call;
  Hint hint;
  Draft& draft;
  OperationReply& reply;
};

Step run_operation(const v1::Operation& operation, Draft& draft, OperationReply& reply) {
  OperationContext context{{key_of(operation), {}, &operation}, {}, draft, reply};
  switch (operation.command_case()) {
    case v1::Operation::kGet:
      return run_get(context);
    case v1::Operation::kSet:
      context.call.set = arguments_of(operation.set());
      return run_set(context);
    case v1::Operation::kDelete:
      return run_delete(context);
    case v1::Operation::kIncrement:
      return run_increment(context);
    case v1::Operation::kTtl:
      return run_ttl(context);
    case v1::Operation::kExpire:
      return run_expire(context);
    case v1::Operation::kPersist:
      return run_persist(context);
    case v1::Operation::COMMAND_NOT_SET:
      break;
  }
  fail_invariant("a transaction is checked before it runs", std::source_location::current());
}

bool satisfies(std::strong_ordering order, v1::Comparison comparison) {
  switch (comparison) {
    case v1::COMPARISON_NOT_EQUAL:
      return std::is_neq(order);
    case v1::COMPARISON_LESS:
      return std::is_lt(order);
    case v1::COMPARISON_LESS_OR_EQUAL:
      return std::is_lteq(order);
    case v1::COMPARISON_GREATER:
      return std::is_gt(order);
    case v1::COMPARISON_GREATER_OR_EQUAL:
      return std::is_gteq(order);
    default:
      return std::is_eq(order);
  }
}

// Returns nothing if the condition compares numbers and the value is not a number.
std::optional<bool> holds(const v1::Condition& condition, const Record* record) {
  const v1::Comparison comparison = condition.comparison();
  if (condition.has_exists()) {
    return satisfies((record != nullptr) <=> condition.exists(), comparison);
  }
  if (condition.has_version()) {
    const Version version = record == nullptr ? kNoVersion : record->version();
    return satisfies(version <=> condition.version(), comparison);
  }
  if (condition.has_value()) {
    return record != nullptr &&
           satisfies(ValueView(*record) <=> std::string_view(condition.value()), comparison);
  }
  const auto number = integer_of(record);
  if (!number) {
    return std::nullopt;
  }
  return satisfies(*number <=> condition.number(), comparison);
}

// Tests the conditions in order, so that one can guard the next.
bool all_hold(const v1::TxnRequest& request, Draft& draft, TxnAnswer& answer) {
  for (int i = 0; i < request.conditions_size(); ++i) {
    const v1::Condition& condition = request.conditions(i);
    const std::optional<bool> result = holds(condition, draft.peek(condition.key()));
    if (!result) {
      set_error(answer, v1::ERROR_CODE_NOT_A_NUMBER, fmt::format("if[{}]: {}", i, kNotANumberText));
    }
    if (!result.value_or(false)) {
      return false;
    }
  }
  return true;
}

template <typename Message>
void stamp_if_unversioned(Message& message, Version version) {
  if (message.version() == kNoVersion) {
    message.set_version(version);
  }
}

}  // namespace

void TxnAnswer::stamp(Version version) {
  response.set_version(version);
  for (const int index : unversioned) {
    v1::OperationResult& result = *response.mutable_results(index);
    if (result.has_get()) {
      stamp_if_unversioned(*result.mutable_get()->mutable_entry(), version);
    } else if (result.has_set()) {
      stamp_if_unversioned(*result.mutable_set(), version);
    } else if (result.has_delete_()) {
      stamp_if_unversioned(*result.mutable_delete_(), version);
    } else if (result.has_increment()) {
      stamp_if_unversioned(*result.mutable_increment(), version);
    } else if (result.has_expire()) {
      stamp_if_unversioned(*result.mutable_expire(), version);
    } else if (result.has_persist()) {
      stamp_if_unversioned(*result.mutable_persist(), version);
    }
  }
}

Verdict run_txn_body(const v1::TxnRequest& request, std::size_t max_value_bytes, Draft& draft) {
  TxnAnswer answer;
  const bool succeeded = all_hold(request, draft, answer);
  answer.response.set_succeeded(succeeded);

  const auto& operations = succeeded ? request.then_operations() : request.else_operations();
  for (int i = 0; i < operations.size() && !answer.error; ++i) {
    const bool existed = draft.peek(key_of(operations[i])) != nullptr;
    OperationReply reply(answer, max_value_bytes);
    run_operation(operations[i], draft, reply);
    if (answer.error) {
      name_error(*answer.error, succeeded ? "then" : "else", i);
    } else if (existed || reply.message().set().applied() || reply.message().has_increment()) {
      answer.unversioned.push_back(i);
    }
  }
  const bool commits = !answer.error && answer.value_bytes <= max_value_bytes;
  return {.commits = commits, .reply = std::move(answer)};
}

}  // namespace floe::native
