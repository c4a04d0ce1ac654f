// Turns responses into replies, changes and errors.
#include <algorithm>

#include "floe/client/wire.h"
#include "floe/common/printable.h"

namespace floe::client {
namespace {

using Kind = v1::Response::ResultCase;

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
