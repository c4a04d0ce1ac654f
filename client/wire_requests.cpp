// Turns commands into requests.
#include <algorithm>
#include <limits>

#include "floe/client/wire.h"
#include "floe/common/printable.h"

namespace floe::client {
namespace {

using Kind = v1::Response::ResultCase;

// A negative TTL means what 0 does; as an unsigned number it would mean for ever.
std::uint64_t ttl_ms(Duration ttl) {
  return static_cast<std::uint64_t>(std::max(ttl, Duration::zero()).count());
}

template <typename Message>
Message& with_key(Message* message, std::string_view key) {
  message->Clear();
  message->mutable_key()->assign(key);
  return *message;
}

template <typename Message>
Message& with_range(Message* message, const Range& range) {
  message->Clear();
  v1::Range& bounds = *message->mutable_range();
  bounds.set_prefix(range.prefix);
  bounds.set_start(range.start);
  if (range.end) {
    bounds.set_end(*range.end);
  }
  return *message;
}

template <typename Variant, typename Message>
void fill_deadline(const Variant& expiry, Message& message) {
  if (const auto* ttl = std::get_if<Duration>(&expiry)) {
    message.set_ttl_ms(ttl_ms(*ttl));
  } else if (const auto* time = std::get_if<Time>(&expiry)) {
    message.set_expires_at_ms(time->time_since_epoch().count());
  }
}

Kind fill(const Snapshot&, v1::Request& request) {
  request.mutable_snapshot();
  return Kind::kSnapshot;
}

Kind fill(const Wait& command, v1::Request& request) {
  v1::WaitRequest& wait = *request.mutable_wait();
  wait.set_replicas(command.replicas);
  // A negative time-out has run out, and must not become 0, which means no limit.
  wait.set_timeout_ms(
      command.timeout.count() < 0 ? 1 : static_cast<std::uint64_t>(command.timeout.count()));
  return Kind::kWait;
}

Kind fill(const ReplicaOf& command, v1::Request& request) {
  if (command.primary) {
    request.mutable_replica_of()->set_primary(command.primary->text());
  } else {
    request.mutable_replica_of()->set_no_one(true);
  }
  return Kind::kReplicaOf;
}

Kind fill(const Switchover& command, v1::Request& request) {
  v1::SwitchoverRequest& switchover = *request.mutable_switchover();
  switchover.set_replica(command.replica ? command.replica->text() : "");
  switchover.set_timeout_ms(static_cast<std::uint64_t>(std::max(command.timeout, {}).count()));
  return Kind::kSwitchover;
}

Kind fill(const Ping&, v1::Request& request) {
  request.mutable_ping();
  return Kind::kPing;
}

Kind fill(const Authenticate& command, v1::Request& request) {
  request.mutable_auth()->mutable_password()->assign(command.password);
  return Kind::kAuth;
}

Kind fill(const Select& command, v1::Request& request) {
  request.mutable_select()->set_database(command.database);
  return Kind::kSelect;
}

Kind fill(const Flush& command, v1::Request& request) {
  request.mutable_flush()->set_scope(command.scope == Flush::Scope::kAllDatabases
                                         ? v1::FLUSH_SCOPE_ALL_DATABASES
                                         : v1::FLUSH_SCOPE_SELECTED_DATABASE);
  return Kind::kFlush;
}

Kind fill(const Eval& command, v1::Request& request) {
  v1::EvalRequest& message = *request.mutable_eval();
  message.Clear();
  if (command.by_sha1) {
    // The field must be UTF-8, and digits pass unchanged.
    message.set_sha1(printable(command.script));
  } else {
    message.mutable_source()->assign(command.script);
  }
  for (const std::string_view key : command.keys) {
    message.add_keys()->assign(key);
  }
  for (const std::string_view argument : command.arguments) {
    message.add_arguments()->assign(argument);
  }
  message.set_read_only(command.read_only);
  return Kind::kEval;
}

// A command on one key fills a v1::Request or a v1::Operation.
template <typename Message>
Kind fill(const Get& command, Message& request) {
  with_key(request.mutable_get(), command.key);
  return Kind::kGet;
}

template <typename Message>
Kind fill(const Set& command, Message& request) {
  v1::SetRequest& message = with_key(request.mutable_set(), command.key);
  message.mutable_value()->assign(command.value);
  fill_deadline(command.expiry, message);
  if (std::holds_alternative<KeepTtl>(command.expiry)) {
    message.set_keep_ttl(true);
  }
  if (std::holds_alternative<IfAbsent>(command.condition)) {
    message.set_if_absent(true);
  } else if (std::holds_alternative<IfPresent>(command.condition)) {
    message.set_if_present(true);
  } else if (const auto* condition = std::get_if<IfVersion>(&command.condition)) {
    message.set_if_version(condition->version);
  }
  return Kind::kSet;
}

template <typename Message>
Kind fill(const Delete& command, Message& request) {
  v1::DeleteRequest& message = with_key(request.mutable_delete_(), command.key);
  if (command.if_version) {
    message.set_if_version(*command.if_version);
  }
  return Kind::kDelete;
}

template <typename Message>
Kind fill(const Increment& command, Message& request) {
  v1::IncrementRequest& message = with_key(request.mutable_increment(), command.key);
  message.set_delta(command.delta);
  if (command.ttl) {
    message.set_ttl_ms(ttl_ms(*command.ttl));
  }
  return Kind::kIncrement;
}

Kind fill(const Exists& command, v1::Request& request) {
  with_key(request.mutable_exists(), command.key);
  return Kind::kExists;
}

template <typename Message>
Kind fill(const Ttl& command, Message& request) {
  with_key(request.mutable_ttl(), command.key);
  return Kind::kTtl;
}

template <typename Message>
Kind fill(const Expire& command, Message& request) {
  fill_deadline(command.expiry, with_key(request.mutable_expire(), command.key));
  return Kind::kExpire;
}

template <typename Message>
Kind fill(const Persist& command, Message& request) {
  with_key(request.mutable_persist(), command.key);
  return Kind::kPersist;
}

Kind fill(const Scan& command, v1::Request& request) {
  constexpr std::uint64_t kMaxLimit = std::numeric_limits<std::uint32_t>::max();
  v1::ScanRequest& message = with_range(request.mutable_scan(), command.range);
  message.set_limit(static_cast<std::uint32_t>(std::min(command.limit.value_or(0), kMaxLimit)));
  message.set_reverse(command.reverse);
  message.set_keys_only(command.keys_only);
  if (command.limit == 0U) {
    message.mutable_range()->set_end("");  // On the wire 0 means no limit, so ask for no keys.
  }
  return Kind::kScan;
}

Kind fill(const Count& command, v1::Request& request) {
  with_range(request.mutable_count(), command.range);
  return Kind::kCount;
}

Kind fill(const DeleteRange& command, v1::Request& request) {
  with_range(request.mutable_delete_range(), command.range);
  return Kind::kDeleteRange;
}

Kind fill(const Stats&, v1::Request& request) {
  request.mutable_stats();
  return Kind::kStats;
}

Kind fill(const MultiGet& command, v1::Request& request) {
  v1::MultiGetRequest& message = *request.mutable_multi_get();
  message.Clear();
  for (const std::string_view key : command.keys) {
    message.add_keys()->assign(key);
  }
  return Kind::kMultiGet;
}

static_assert(static_cast<int>(Relation::kGreaterOrEqual) == v1::COMPARISON_GREATER_OR_EQUAL);

void fill_condition(const Compare& compare, v1::Condition& message) {
  message.set_key(compare.key);
  message.set_comparison(static_cast<v1::Comparison>(compare.relation));
  if (const auto* exists = std::get_if<bool>(&compare.operand)) {
    message.set_exists(*exists);
  } else if (const auto* version = std::get_if<Version>(&compare.operand)) {
    message.set_version(*version);
  } else if (const auto* number = std::get_if<std::int64_t>(&compare.operand)) {
    message.set_number(*number);
  } else {
    message.set_value(std::get<std::string>(compare.operand));
  }
}

void fill_operations(const std::vector<Operation>& operations,
                     google::protobuf::RepeatedPtrField<v1::Operation>& messages) {
  for (const Operation& operation : operations) {
    std::visit([&](const auto& chosen) { fill(chosen, *messages.Add()); }, operation);
  }
}

Kind fill(const Txn& command, v1::Request& request) {
  v1::TxnRequest& message = *request.mutable_txn();
  message.Clear();
  for (const Compare& compare : command.conditions()) {
    fill_condition(compare, *message.add_conditions());
  }
  fill_operations(command.then_operations(), *message.mutable_then_operations());
  fill_operations(command.else_operations(), *message.mutable_else_operations());
  return Kind::kTxn;
}

Kind fill(const Watch& command, v1::Request& request) {
  v1::WatchRequest& message = command.key ? with_key(request.mutable_watch(), *command.key)
                                          : with_range(request.mutable_watch(), command.range);
  message.set_keys_only(command.keys_only);
  return Kind::kWatch;
}

Kind fill(const CancelWatch& command, v1::Request& request) {
  request.mutable_cancel_watch()->set_watch_id(command.id);
  return Kind::kCancelWatch;
}

}  // namespace

v1::Response::ResultCase fill_request(const AnyCommand& command, v1::Request& request) {
  return std::visit([&](const auto& chosen) { return fill(chosen, request); }, command);
}

}  // namespace floe::client
