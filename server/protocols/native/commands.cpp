#include "floe/server/protocols/native/commands.h"

#include <fmt/core.h>

#include "floe/server/protocols/native/key_commands.h"
#include "floe/server/services/durability/data_directory.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::native {

Step run_unreadable(Context& context) {
  return context.reply.refuse(context.call.refusal->code(), context.call.refusal->message());
}

Step run_exists(Context& context) {
  const Record* const record = context.batch.get(context.call.key, context.hint);
  if (record == nullptr && context.batch.take_withheld()) {
    return Step::kDeferred;
  }
  v1::ExistsResponse& response = *context.reply.message().mutable_exists();
  response.set_found(record != nullptr);
  response.set_version(record != nullptr ? record->version() : kNoVersion);
  return context.reply.send();
}

Step run_ping(Context& context) {
  if (const auto refused = refuse_if_unwell(context.reply, context.batch, context.services)) {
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

  const Report report = context.services.telemetry.report();
  for (const Report::Fact& fact : report.facts) {
    add(fact.name)->set_text(std::string(fact.text));
  }
  for (const Statistic& metric : report.metrics) {
    add(metric.name)->set_number(metric.value);
  }
  for (const KeyspaceStats::MemoryUse& use : report.memory) {
    add(fmt::format("memory_{}_bytes", use.part))->set_number(use.bytes);
  }
  add("databases")->set_number(context.services.options.databases);
  for (const KeyspaceStats::Database& database : context.services.keyspace.count_keys()) {
    add(fmt::format("db{}_keys", database.id))->set_number(database.keys);
    add(fmt::format("db{}_expiring_keys", database.id))->set_number(database.expiring_keys);
  }
  add("commands")->set_number(report.total_calls());
  add("command_errors")->set_number(report.total_errors());
  return context.reply.send();
}

Step run_snapshot(Context& context) {
  DataDirectory* const data = context.services.data;
  if (data == nullptr) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, kNoDataDirectory);
  }
  const auto saved = data->take_checkpoint(context.client.checkpoint(), *context.job.handle);
  if (saved.is_parked()) {
    return Step::kParked;
  }
  if (!saved.result()) {
    return context.reply.refuse(v1::ERROR_CODE_DISK_FAILED, saved.result().error().message);
  }
  context.reply.message().mutable_snapshot();
  return context.reply.send();
}

Step run_auth(Context& context) {
  if (!context.client.try_log_in(context.call.message->auth().password())) {
    context.client.note_wrong_password(context.job, context.counters);
    return context.reply.refuse(v1::ERROR_CODE_WRONG_PASSWORD, "the password is wrong");
  }
  context.reply.message().mutable_auth();
  return context.reply.send();
}

Step run_select(Context& context) {
  const std::uint32_t database = context.call.message->select().database();
  if (database >= context.services.options.databases) {
    return context.reply.refuse(
        v1::ERROR_CODE_INVALID_ARGUMENT,
        fmt::format("there is no database {}; the server's databases setting allows 0 to {}",
                    database, context.services.options.databases - 1));
  }
  context.client.select(static_cast<DatabaseId>(database), context.batch);
  context.reply.message().mutable_select();
  return context.reply.send();
}

Step refuse_while_loading(Reply& reply) {
  return reply.refuse(v1::ERROR_CODE_LOADING, "the server is loading its data; try again shortly");
}

std::optional<Step> refuse_if_unwell(Reply& reply, const Batch& batch, const Services& services) {
  if (batch.mode() == Mode::kLoading) {
    return refuse_while_loading(reply);
  }
  if (services.data != nullptr && services.data->is_out_of_order()) {
    return reply.refuse(v1::ERROR_CODE_DISK_FAILED, kDiskFailedText);
  }
  return std::nullopt;
}

}  // namespace floe::native
