#include <algorithm>
#include <any>
#include <memory>

#include <fmt/core.h>

#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/decode.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/server/protocols/native/txn_body.h"
#include "floe/storage/keyspace/transaction/large_transaction_permit.h"

namespace floe::native {
namespace {

using Operations = google::protobuf::RepeatedPtrField<v1::Operation>;

// The most that one operation's result takes on the wire, beside a value.
constexpr std::size_t kResultBytes = 48;

// Room for the values of a transaction's first try.
constexpr std::size_t kFirstValueBytes = 2048;

constexpr std::size_t kLongestNumberBytes = 20;

// Collects a request's keys and the memory that it needs, and finds the first error in its form.
class Plan {
 public:
  explicit Plan(const v1::TxnRequest& request) {
    for (int i = 0; i < request.conditions_size(); ++i) {
      const v1::Condition& condition = request.conditions(i);
      if (condition.operand_case() == v1::Condition::OPERAND_NOT_SET) {
        fail(v1::ERROR_CODE_INVALID_ARGUMENT, "if", i, "needs exists, version, value or number");
      } else if (!v1::Comparison_IsValid(condition.comparison())) {
        fail(v1::ERROR_CODE_UNKNOWN_REQUEST, "if", i, "this server does not know the comparison");
      }
      add_key(condition.key(), "if", i);
    }
    add_branch(request.then_operations(), "then");
    add_branch(request.else_operations(), "else");
  }

  const std::optional<v1::Error>& error() const { return error_; }
  Transaction take_transaction() { return std::move(transaction_); }

 private:
  void add_branch(const Operations& operations, std::string_view list) {
    std::size_t write_bytes = 0;
    for (int i = 0; i < operations.size(); ++i) {
      const v1::Operation& operation = operations[i];
      const std::string_view key = key_of(operation);
      if (operation.command_case() == v1::Operation::COMMAND_NOT_SET) {
        fail(v1::ERROR_CODE_UNKNOWN_REQUEST, list, i, "the operation has no command");
      } else if (operation.has_set()) {
        write_bytes += key.size() + operation.set().value().size();
        transaction_.count_if_large(operation.set().value());
      } else if (operation.has_increment()) {
        write_bytes += key.size() + kLongestNumberBytes;
      }
      add_key(key, list, i);
      transaction_.read_only &= operation.has_get() || operation.has_ttl();
    }
    transaction_.write_bytes = std::max(transaction_.write_bytes, write_bytes);
  }

  void add_key(std::string_view key, std::string_view list, int index) {
    if (key.size() > kMaxKeyBytes) {
      fail(v1::ERROR_CODE_KEY_TOO_LARGE, list, index, long_key_text(key));
    }
    transaction_.keys.emplace_back(key);
  }

  void fail(v1::ErrorCode code, std::string_view list, int index, std::string_view text) {
    if (!error_) {
      v1::Error& error = error_.emplace();
      error.set_code(code);
      error.set_message(fmt::format("{}[{}]: {}", list, index, text));
    }
  }

  Transaction transaction_{.keys = {}, .body = {}, .read_only = true};
  std::optional<v1::Error> error_;
};

Step refuse_long_reply(Context& context, std::size_t value_bytes) {
  return context.reply.refuse(
      v1::ERROR_CODE_REPLY_TOO_LARGE,
      fmt::format("the values to read have {} bytes, and the limit is {}", value_bytes,
                  max_native_reply_bytes(context.batch.max_value_bytes())));
}

Step send_answer(Context& context, TxnAnswer& answer, Version version) {
  answer.stamp(version);
  // The response only borrows the answer, so that no value is copied again.
  v1::Response& response = context.reply.message();
  response.unsafe_arena_set_allocated_txn(&answer.response);
  const Step step = context.reply.send();
  response.unsafe_arena_release_txn();
  check(step == Step::kAnswered, "a transaction commits only if its reply has room");
  return step;
}

}  // namespace

// The body is told how much room the output has, and gives up with nothing changed if its reply
// would need more. So a request that must run again has never committed.
Step run_txn(Context& context) {
  const v1::TxnRequest& request = context.call.message->txn();
  const auto results = std::max(request.then_operations_size(), request.else_operations_size());
  const std::size_t fixed_bytes =
      Reply::kShortBytes + kResultBytes * static_cast<std::size_t>(results);
  const std::size_t max_read_bytes = max_native_reply_bytes(context.batch.max_value_bytes());
  const LargeTransactionPermit permit(context.batch, static_cast<std::size_t>(results),
                                      request.ByteSizeLong());
  if (!permit.is_granted()) {
    return Step::kDeferred;
  }
  const auto owned = std::make_shared<const v1::TxnRequest>(request);

  for (std::size_t wanted = kFirstValueBytes;
       context.job.try_reserve_output(fixed_bytes + wanted);) {
    Plan plan(request);
    if (const std::optional<v1::Error>& error = plan.error()) {
      return context.reply.refuse(error->code(), error->message());
    }
    const std::size_t room =
        std::min(context.job.output.room().size() - fixed_bytes, max_read_bytes);
    Transaction transaction = plan.take_transaction();
    transaction.body = [owned, room](Draft& draft) { return run_txn_body(*owned, room, draft); };

    TransactionResult result = context.batch.transact(std::move(transaction));
    if (result.status != Status::kOk) {
      return refuse(context, result.status);
    }
    auto& answer = std::any_cast<TxnAnswer&>(result.verdict.reply);
    if (answer.error) {
      return context.reply.refuse(answer.error->code(), answer.error->message());
    }
    if (result.verdict.commits) {
      return send_answer(context, answer, result.version);
    }
    if (answer.value_bytes > max_read_bytes) {
      return refuse_long_reply(context, answer.value_bytes);
    }
    // Ask for some spare room, so that values which keep growing cannot cause endless retries.
    wanted = std::min(answer.value_bytes + answer.value_bytes / 4, max_read_bytes);
  }
  return Step::kNoRoom;
}

Step run_multi_get(Context& context) {
  const auto& named = context.call.message->multi_get().keys();
  const std::vector<std::string_view> keys(named.begin(), named.end());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (keys[i].size() > kMaxKeyBytes) {
      return context.reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE,
                                  fmt::format("keys[{}]: {}", i, long_key_text(keys[i])));
    }
  }

  std::vector<const Record*>& records = context.scratch;
  records.resize(keys.size());
  context.batch.get_together(keys, records);
  if (context.batch.take_withheld()) {
    return Step::kDeferred;
  }
  std::size_t value_bytes = 0;
  for (const Record* record : records) {
    value_bytes += record == nullptr ? 0 : record->value_size();
  }
  if (value_bytes > max_native_reply_bytes(context.batch.max_value_bytes())) {
    return refuse_long_reply(context, value_bytes);
  }
  return context.reply.send_multi_get(records);
}

}  // namespace floe::native
