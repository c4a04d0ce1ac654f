// MIGRATE, which moves keys to another server.
#include <set>

#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/migration.h"
#include "floe/server/services/side_threads/side_threads.h"

namespace floe::resp {
namespace {

constexpr std::size_t kFirstMigrateOption = 6;

// Each of these returns an error, or an empty view.

std::string_view read_migrate_options(Arguments arguments, MigrationPlan& plan) {
  for (std::size_t i = kFirstMigrateOption; i < arguments.size(); ++i) {
    if (is_keyword(arguments[i], "copy")) {
      plan.copies = true;
    } else if (is_keyword(arguments[i], "replace")) {
      plan.replaces = true;
    } else if (is_keyword(arguments[i], "auth") && i + 1 < arguments.size()) {
      plan.password = arguments[++i];
    } else if (is_keyword(arguments[i], "auth2") && i + 2 < arguments.size()) {
      plan.user = arguments[++i];
      plan.password = arguments[++i];
    } else if (is_keyword(arguments[i], "keys")) {
      return arguments[3].empty() ? ""
                                  : "ERR When using MIGRATE KEYS option, the key argument must be "
                                    "set to the empty string";
    } else {
      return kSyntaxError;
    }
  }
  return {};
}

std::string_view read_migration(Arguments arguments, MigrationPlan& plan) {
  if (const std::string_view error = read_migrate_options(arguments, plan); !error.empty()) {
    return error;
  }
  const std::optional<std::int64_t> database = parse_integer(arguments[4]);
  const std::optional<std::int64_t> timeout_ms = parse_integer(arguments[5]);
  if (!database || !timeout_ms) {
    return kNotAnInteger;
  }
  plan.target_database = *database;
  plan.timeout = std::chrono::milliseconds(*timeout_ms > 0 ? *timeout_ms : 1000);

  // As in Redis, a bad port is one that refuses the connection.
  const std::int64_t port = parse_integer(arguments[2]).value_or(0);
  plan.target = {.host = std::string(arguments[1]),
                 .port = static_cast<std::uint16_t>(std::in_range<std::uint16_t>(port) ? port : 0)};

  std::set<std::string_view> named;
  for (const std::string_view key : keys_to_migrate(arguments)) {
    if (named.insert(key).second) {
      plan.keys.emplace_back(key);
    }
  }
  return {};
}

void answer_migration(Call& call) {
  const std::shared_ptr<Migration> migration = std::exchange(call.client.migration, nullptr);
  const Migration::Outcome& outcome = migration->outcome();
  if (outcome.last_write != kNoVersion) {
    call.job.last_write = outcome.last_write;
    call.job.loads_at_last_write = outcome.loads;
  }
  if (outcome.error.empty()) {
    call.reply.status(outcome.has_found_keys ? "OK" : "NOKEY");
  } else {
    call.reply.error(outcome.error);
  }
}

}  // namespace

Arguments keys_to_migrate(Arguments arguments) {
  for (std::size_t i = kFirstMigrateOption; i < arguments.size() && arguments[3].empty(); ++i) {
    if (is_keyword(arguments[i], "keys")) {
      return arguments.subspan(i + 1);
    }
    if (is_keyword(arguments[i], "auth2")) {
      i += 2;
    } else if (is_keyword(arguments[i], "auth")) {
      ++i;
    }
  }
  return arguments.subspan(3, 1);
}

void run_migrate(Call& call) {
  if (call.client.migration != nullptr) {
    answer_migration(call);
    return;
  }
  MigrationPlan plan;
  plan.database = call.client.database();
  if (const std::string_view error = read_migration(call.arguments, plan); !error.empty()) {
    call.reply.error(error);
    return;
  }
  call.defer_if_waiting(call.batch.write_refusal());
  if (call.step != Step::kAnswered) {
    return;
  }
  const auto migration = std::make_shared<Migration>(std::move(plan), call.port,
                                                     call.client.cacher(), call.job.handle->park());
  if (call.port.side_threads->run_transfer(
          [migration](const SideSeat& seat) { migration->run(seat.session); })) {
    call.client.migration = migration;
    call.step = Step::kParked;
  } else {
    call.reply.error("ERR the server cannot start a thread for this command");
  }
}

}  // namespace floe::resp
