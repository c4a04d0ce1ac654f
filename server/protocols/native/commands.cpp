#include "floe/server/protocols/native/commands.h"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "floe/server/base/password.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/server/services/durability/data_directory.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::native {
namespace {

using v1::Request;

// Guessing then costs a new connection every few tries.
constexpr int kMaxWrongPasswords = 3;

Step run_unreadable(Context& context) {
  return context.reply.refuse(context.call.refusal->code(), context.call.refusal->message());
}

Step run_ping(Context& context) {
  if (const auto refused = refuse_if_unwell(context.reply, context.batch, context.settings)) {
    return *refused;
  }
  context.reply.message().mutable_ping();
  return context.reply.send();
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

Step run_snapshot(Context& context) {
  DataDirectory* const data = context.settings.data;
  if (data == nullptr) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, kNoDataDirectory);
  }
  const auto result = data->take_checkpoint(context.client.checkpoint(), *context.job.handle);
  if (!result) {
    return Step::kParked;
  }
  if (!*result) {
    return context.reply.refuse(v1::ERROR_CODE_DISK_FAILED, result->error().message);
  }
  context.reply.message().mutable_snapshot();
  return context.reply.send();
}

// A server without a password takes any, so that clients can be given theirs first.
Step run_auth(Context& context) {
  const Password* const password = context.settings.password;
  if (password != nullptr && !password->matches(context.call.message->auth().password())) {
    context.counters.add(Event::kWrongPassword);
    context.job.is_last_output = context.client.count_wrong_password() >= kMaxWrongPasswords;
    return context.reply.refuse(v1::ERROR_CODE_WRONG_PASSWORD, "the password is wrong");
  }
  context.client.authenticate();
  context.reply.message().mutable_auth();
  return context.reply.send();
}

using enum Command::Kind;
using enum Command::Runs;

constexpr std::array kCommands = std::to_array<Command>({
    {Request::COMMAND_NOT_SET, "unknown", kLight, run_unreadable, kEvenWhileLoading},
    {Request::kGet, "get", kOneKey, run_get<Context>},
    {Request::kSet, "set", kOneKey, run_set<Context>},
    {Request::kDelete, "delete", kOneKey, run_delete<Context>},
    {Request::kIncrement, "increment", kOneKey, run_increment<Context>},
    {Request::kTtl, "ttl", kOneKey, run_ttl<Context>},
    {Request::kExpire, "expire", kOneKey, run_expire<Context>},
    {Request::kPersist, "persist", kOneKey, run_persist<Context>},
    {Request::kScan, "scan", kHeavy, run_scan},
    {Request::kCount, "count", kHeavy, run_count},
    {Request::kDeleteRange, "delete_range", kHeavy, run_delete_range},
    {Request::kTxn, "txn", kHeavy, run_txn},
    {Request::kMultiGet, "multi_get", kHeavy, run_multi_get},
    {Request::kWatch, "watch", kHeavy, run_watch, kEvenWhileLoading},
    {Request::kCancelWatch, "cancel_watch", kHeavy, run_cancel_watch, kEvenWhileLoading},
    {Request::kSnapshot, "snapshot", kHeavy, run_snapshot},
    {Request::kWait, "wait", kHeavy, run_wait, kEvenWhileLoading},
    {Request::kReplicaOf, "replica_of", kHeavy, run_replica_of, kEvenWhileLoading},
    {Request::kReplicate, "replicate", kHeavy, run_replicate},
    {Request::kSwitchover, "switchover", kHeavy, run_switchover},
    {Request::kPing, "ping", kLight, run_ping, kEvenWhileLoading},
    {Request::kStats, "stats", kHeavy, run_stats, kEvenWhileLoading},
    {Request::kAuth, "auth", kHeavy, run_auth, kEvenWhileLoading},
});

}  // namespace

Step refuse_while_loading(Reply& reply) {
  return reply.refuse(v1::ERROR_CODE_LOADING, "the server is loading its data; try again shortly");
}

std::optional<Step> refuse_if_unwell(Reply& reply, const Batch& batch, const Settings& settings) {
  if (batch.mode() == Mode::kLoading) {
    return refuse_while_loading(reply);
  }
  if (settings.data != nullptr && settings.data->is_out_of_order()) {
    return reply.refuse(v1::ERROR_CODE_DISK_FAILED, kDiskFailedText);
  }
  return std::nullopt;
}

std::span<const Command> commands() {
  return kCommands;
}

const Command& find_command(Request::CommandCase number) {
  const auto* const command = std::ranges::find(kCommands, number, &Command::number);
  check(command != kCommands.end(), "every command of the schema has a handler");
  return *command;
}

}  // namespace floe::native
