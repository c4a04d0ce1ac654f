#include "floe/server/protocols/native/command_table.h"

#include <algorithm>

#include <google/protobuf/descriptor.h>

#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/key_commands.h"

namespace floe::native {
namespace {

using v1::Request;
using enum Command::Runs;

// `kArguments` is the accessor of the command's message, which must have a field `key`.
template <auto kArguments>
Command on_key(std::string_view name, Step (*run)(Context&)) {
  return {name, Command::Kind::kOneKey, kOnceLoaded, run,
          [](const Request& request) { return std::string_view((request.*kArguments)().key()); }};
}

Command light(std::string_view name, Step (*run)(Context&), Command::Runs runs) {
  return {name, Command::Kind::kLight, runs, run, nullptr};
}

Command heavy(std::string_view name, Step (*run)(Context&), Command::Runs runs = kOnceLoaded) {
  return {name, Command::Kind::kHeavy, runs, run, nullptr};
}

// The switch has no default, so a command of the schema that has no row here does not compile.
Command row_of(Request::CommandCase number) {
  // clang-format off
  switch (number) {
    case Request::kGet: return on_key<&Request::get>("get", run_get<Context>);
    case Request::kSet: return on_key<&Request::set>("set", run_set<Context>);
    case Request::kDelete: return on_key<&Request::delete_>("delete", run_delete<Context>);
    case Request::kIncrement: return on_key<&Request::increment>("increment", run_increment<Context>);
    case Request::kTtl: return on_key<&Request::ttl>("ttl", run_ttl<Context>);
    case Request::kExpire: return on_key<&Request::expire>("expire", run_expire<Context>);
    case Request::kPersist: return on_key<&Request::persist>("persist", run_persist<Context>);
    case Request::kExists: return on_key<&Request::exists>("exists", run_exists);
    case Request::kScan: return heavy("scan", run_scan);
    case Request::kCount: return heavy("count", run_count);
    case Request::kDeleteRange: return heavy("delete_range", run_delete_range);
    case Request::kTxn: return heavy("txn", run_txn);
    case Request::kMultiGet: return heavy("multi_get", run_multi_get);
    case Request::kEval: return heavy("eval", run_eval);
    case Request::kFlush: return heavy("flush", run_flush);
    case Request::kSelect: return heavy("select", run_select, kEvenWhileLoading);
    case Request::kWatch: return heavy("watch", run_watch, kEvenWhileLoading);
    case Request::kCancelWatch: return heavy("cancel_watch", run_cancel_watch, kEvenWhileLoading);
    case Request::kSnapshot: return heavy("snapshot", run_snapshot);
    case Request::kWait: return heavy("wait", run_wait, kEvenWhileLoading);
    case Request::kReplicaOf: return heavy("replica_of", run_replica_of, kEvenWhileLoading);
    case Request::kReplicate: return heavy("replicate", run_replicate);
    case Request::kSwitchover: return heavy("switchover", run_switchover);
    case Request::kStats: return heavy("stats", run_stats, kEvenWhileLoading);
    case Request::kAuth: return heavy("auth", run_auth, kEvenWhileLoading);
    case Request::kPing: return light("ping", run_ping, kEvenWhileLoading);
    case Request::COMMAND_NOT_SET: break;
  }
  // clang-format on
  return light("unknown", run_unreadable, kEvenWhileLoading);
}

}  // namespace

CommandTable::CommandTable() : commands_{row_of(Request::COMMAND_NOT_SET)} {
  const google::protobuf::OneofDescriptor& choice =
      *Request::descriptor()->FindOneofByName("command");
  for (int i = 0; i < choice.field_count(); ++i) {
    const auto number = static_cast<std::size_t>(choice.field(i)->number());
    index_by_number_.resize(std::max(index_by_number_.size(), number + 1));
    index_by_number_[number] = commands_.size();
    commands_.push_back(row_of(static_cast<Request::CommandCase>(number)));
  }
}

const CommandTable& command_table() {
  static const CommandTable table;
  return table;
}

}  // namespace floe::native
