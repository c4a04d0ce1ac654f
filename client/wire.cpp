#include "floe/client/wire.h"

#include <algorithm>
#include <limits>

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

template <typename Message>
std::optional<Time> deadline_of(const Message& message) {
  if (!message.has_expires_at_ms()) {
    return std::nullopt;
  }
  return Time(Duration(message.expires_at_ms()));
}

Entry take(v1::Entry& entry) {
  return {std::move(*entry.mutable_key()), std::move(*entry.mutable_value()), entry.version(),
          deadline_of(entry)};
}

std::optional<Entry> take(v1::GetResponse& message) {
  return message.has_entry() ? std::optional(take(*message.mutable_entry())) : std::nullopt;
}

Lifetime take(const v1::TtlResponse& message) {
  Lifetime lifetime{.found = message.found(), .expires_at = deadline_of(message)};
  if (message.has_ttl_ms()) {
    lifetime.ttl = Duration(message.ttl_ms());
  }
  return lifetime;
}

Page take(v1::ScanResponse& message) {
  Page page;
  page.entries.reserve(static_cast<std::size_t>(message.entries_size()));
  for (v1::Entry& entry : *message.mutable_entries()) {
    page.entries.push_back(take(entry));
  }
  if (message.has_remaining()) {
    const v1::Range& range = message.remaining();
    page.remaining = Range{range.prefix(), range.start()};
    if (range.has_end()) {
      page.remaining->end = range.end();
    }
  }
  return page;
}

std::vector<Stat> take(const v1::StatsResponse& message) {
  std::vector<Stat> stats;
  for (const v1::Stat& stat : message.stats()) {
    if (stat.has_number()) {
      stats.push_back({stat.name(), stat.number()});
    } else if (stat.has_text()) {
      stats.push_back({stat.name(), stat.text()});
    }
  }
  return stats;
}

// `result` is a v1::Response or a v1::OperationResult, which give these results the same numbers.
template <typename Reply, typename Message>
Reply take_key_result(Message& result) {
  switch (result.result_case()) {
    case Message::kGet:
      return take(*result.mutable_get());
    case Message::kSet:
      return Write{result.set().applied(), result.set().version()};
    case Message::kDelete:
      return Write{result.delete_().deleted(), result.delete_().version()};
    case Message::kIncrement:
      return Counter{result.increment().value(), result.increment().version()};
    case Message::kTtl:
      return take(result.ttl());
    case Message::kExpire:
      return Write{result.expire().found(), result.expire().version()};
    case Message::kPersist:
      return Write{result.persist().found(), result.persist().version()};
    default:
      return Write{};
  }
}

MultiGet::Reply take(v1::MultiGetResponse& message) {
  MultiGet::Reply entries;
  for (v1::GetResponse& result : *message.mutable_results()) {
    entries.push_back(take(result));
  }
  return entries;
}

TxnResult take(v1::TxnResponse& message) {
  TxnResult txn{.succeeded = message.succeeded(), .version = message.version()};
  for (v1::OperationResult& result : *message.mutable_results()) {
    txn.results.push_back(take_key_result<OperationResult>(result));
  }
  return txn;
}

// Protobuf's parser has bounded the depth. A kind that is newer than this library is read as nil.
ScriptValue take(v1::ScriptValue& message) {
  switch (message.kind_case()) {
    case v1::ScriptValue::kInteger:
      return {message.integer()};
    case v1::ScriptValue::kReal:
      return {message.real()};
    case v1::ScriptValue::kBoolean:
      return {message.boolean()};
    case v1::ScriptValue::kData:
      return {std::move(*message.mutable_data())};
    case v1::ScriptValue::kStatus:
      return {ScriptValue::Status{message.status()}};
    case v1::ScriptValue::kError:
      return {ScriptValue::Failure{message.error()}};
    case v1::ScriptValue::kArray: {
      ScriptValue::Array elements;
      for (v1::ScriptValue& element : *message.mutable_array()->mutable_elements()) {
        elements.push_back(take(element));
      }
      return {std::move(elements)};
    }
    case v1::ScriptValue::kMap: {
      v1::ScriptMap& map = *message.mutable_map();
      ScriptValue::Map entries;
      for (int i = 0; i < std::min(map.keys_size(), map.values_size()); ++i) {
        entries.push_back({take(*map.mutable_keys(i)), take(*map.mutable_values(i))});
      }
      return {std::move(entries)};
    }
    case v1::ScriptValue::kNil:
    case v1::ScriptValue::KIND_NOT_SET:
      break;
  }
  return {};
}

static_assert(static_cast<int>(EventKind::kEvict) == v1::EVENT_KIND_EVICT);
static_assert(static_cast<int>(WatchEnd::kDataReplaced) == v1::WATCH_END_REASON_DATA_REPLACED);

Changes take(v1::WatchEvents& message) {
  Changes changes{.watch_id = message.watch_id(), .version = message.version()};
  for (v1::Event& event : *message.mutable_events()) {
    changes.events.push_back({static_cast<EventKind>(event.kind()), std::move(*event.mutable_key()),
                              std::move(*event.mutable_value()), deadline_of(event)});
  }
  return changes;
}

constexpr std::pair<v1::ErrorCode, ErrorCode> kErrorCodes[] = {
    {v1::ERROR_CODE_MALFORMED_FRAME, ErrorCode::kMalformedFrame},
    {v1::ERROR_CODE_FRAME_TOO_LARGE, ErrorCode::kFrameTooLarge},
    {v1::ERROR_CODE_UNKNOWN_REQUEST, ErrorCode::kUnknownRequest},
    {v1::ERROR_CODE_INVALID_ARGUMENT, ErrorCode::kInvalidArgument},
    {v1::ERROR_CODE_KEY_TOO_LARGE, ErrorCode::kKeyTooLarge},
    {v1::ERROR_CODE_VALUE_TOO_LARGE, ErrorCode::kValueTooLarge},
    {v1::ERROR_CODE_NOT_A_NUMBER, ErrorCode::kNotANumber},
    {v1::ERROR_CODE_OVERFLOW, ErrorCode::kOverflow},
    {v1::ERROR_CODE_OUT_OF_MEMORY, ErrorCode::kOutOfMemory},
    {v1::ERROR_CODE_UNAUTHENTICATED, ErrorCode::kUnauthenticated},
    {v1::ERROR_CODE_WRONG_PASSWORD, ErrorCode::kWrongPassword},
    {v1::ERROR_CODE_TOO_MANY_CONNECTIONS, ErrorCode::kTooManyConnections},
    {v1::ERROR_CODE_TIMED_OUT, ErrorCode::kIdleTooLong},
    {v1::ERROR_CODE_CLIENT_BUFFERS_FULL, ErrorCode::kClientBuffersFull},
    {v1::ERROR_CODE_TOO_MANY_KEYS, ErrorCode::kTooManyKeys},
    {v1::ERROR_CODE_READ_ONLY, ErrorCode::kReadOnly},
    {v1::ERROR_CODE_DISK_FAILED, ErrorCode::kDiskFailed},
    {v1::ERROR_CODE_LOADING, ErrorCode::kLoading},
    {v1::ERROR_CODE_REPLY_TOO_LARGE, ErrorCode::kReplyTooLarge},
    {v1::ERROR_CODE_TOO_MANY_WATCHES, ErrorCode::kTooManyWatches},
    {v1::ERROR_CODE_CANNOT_REPLICATE, ErrorCode::kCannotReplicate},
    {v1::ERROR_CODE_NO_REPLICAS, ErrorCode::kNoReplicas},
    {v1::ERROR_CODE_CANNOT_SWITCH_OVER, ErrorCode::kCannotSwitchOver},
    {v1::ERROR_CODE_UNKNOWN_SCRIPT, ErrorCode::kUnknownScript},
    {v1::ERROR_CODE_SCRIPT_FAILED, ErrorCode::kScriptFailed},
    {v1::ERROR_CODE_UNDONE, ErrorCode::kUndone},
};

}  // namespace

v1::Response::ResultCase fill_request(const AnyCommand& command, v1::Request& request) {
  return std::visit([&](const auto& chosen) { return fill(chosen, request); }, command);
}

AnyReply take_reply(v1::Response& response) {
  switch (response.result_case()) {
    case Kind::kPing:
    case Kind::kSnapshot:
    case Kind::kReplicaOf:
    case Kind::kAuth:
    case Kind::kSelect:
      return Done{};
    case Kind::kFlush:
      return response.flush().version();
    case Kind::kEval:
      return EvalResult{take(*response.mutable_eval()->mutable_value()), response.eval().version()};
    case Kind::kScan:
      return take(*response.mutable_scan());
    case Kind::kWait:
      return std::uint64_t{response.wait().replicas()};
    case Kind::kSwitchover:
      return response.switchover().primary();
    case Kind::kCount:
      return response.count().count();
    case Kind::kDeleteRange:
      return response.delete_range().deleted();
    case Kind::kStats:
      return take(response.stats());
    case Kind::kMultiGet:
      return take(*response.mutable_multi_get());
    case Kind::kTxn:
      return take(*response.mutable_txn());
    case Kind::kWatch:
      return Subscription{response.watch().watch_id(), response.watch().first_version()};
    case Kind::kExists:
      return response.exists().found();
    case Kind::kCancelWatch:
      return response.cancel_watch().found();
    case Kind::kGet:
    case Kind::kSet:
    case Kind::kDelete:
    case Kind::kIncrement:
    case Kind::kTtl:
    case Kind::kExpire:
    case Kind::kPersist:
      return take_key_result<AnyReply>(response);
    case Kind::kError:
    case Kind::kReplicate:
    case Kind::kWatchEvents:
    case Kind::kWatchEnded:
    case Kind::RESULT_NOT_SET:
      break;
  }
  fail_invariant("only the reply to a command is taken", std::source_location::current());
}

std::optional<Changes> take_changes(v1::Response& response) {
  if (response.has_watch_events()) {
    return take(*response.mutable_watch_events());
  }
  if (response.has_watch_ended()) {
    return Changes{.watch_id = response.watch_ended().watch_id(),
                   .end = static_cast<WatchEnd>(response.watch_ended().reason())};
  }
  return std::nullopt;
}

Error read_error(const v1::Error& error) {
  Error result{ErrorCode::kRefused, printable(error.message())};
  for (const auto& [on_the_wire, code] : kErrorCodes) {
    if (on_the_wire == error.code()) {
      result.code = code;
    }
  }
  if (result.message.empty()) {
    result.message = "the server refused, with error code " + std::to_string(error.code());
  } else if (result.code == ErrorCode::kUnknownRequest) {
    result.message += ", so it is probably of an older release than this client";
  }
  return result;
}

}  // namespace floe::client
