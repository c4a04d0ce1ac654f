#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"
#include "floe/tools/cli/entry_json.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/input_file.h"
#include "floe/tools/shared/integer.h"

namespace floe::cli {
namespace {

Outcome no_such_key(const Invocation& invocation) {
  if (invocation.json) {
    invocation.session.output().line("null");
  }
  return {ExitCode::kNegative, "no such key: " + quote(invocation.operand(0))};
}

Outcome print_write(const Invocation& invocation, const client::Result<client::Write>& write) {
  if (!write) {
    return write.error();
  }
  if (write->applied || invocation.json) {
    invocation.print("OK", write_json(*write));
  }
  if (write->applied) {
    return {};
  }
  const std::string key = quote(invocation.operand(0));
  if (write->version == 0) {
    return {ExitCode::kNegative, "no such key: " + key};
  }
  return {ExitCode::kNegative,
          fmt::format("not stored: {} exists, with version {}", key, write->version)};
}

Result<std::string> value_to_set(const Invocation& invocation) {
  const std::optional<std::string> path = invocation.arguments.text("--file");
  const bool has_value = invocation.arguments.operands().size() == 2;
  if (has_value == path.has_value()) {
    return Error{"set takes a KEY, and either a VALUE or --file"};
  }
  if (has_value) {
    return invocation.operand(1);
  }
  if (*path == "-" && invocation.session.mode() != Mode::kOneCommand) {
    return Error{"standard input holds the commands, so it cannot hold the value"};
  }
  return read_input_file(*path, invocation.session.options().max_reply_bytes);
}

Outcome get_several(const Invocation& invocation) {
  const std::vector<std::string>& keys = invocation.arguments.operands();
  auto entries = invocation.session.call(client::MultiGet{{keys.begin(), keys.end()}});
  if (!entries) {
    return entries.error();
  }
  if (entries->size() != keys.size()) {
    return {ExitCode::kServer, "the server's reply has another number of keys"};
  }
  Outcome outcome;
  std::size_t absent = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (std::optional<client::Entry>& entry = (*entries)[i]) {
      entry->key = keys[i];
      invocation.session.output().line(invocation.json ? entry_json(*entry, EntryForm::kWhole)
                                                       : printable(entry->value));
      continue;
    }
    invocation.print("", "null");
    if (++absent == 1) {
      outcome = {ExitCode::kNegative, "no such key: " + quote(keys[i])};
    }
  }
  if (absent > 1) {
    outcome.message += fmt::format(" and {} more", absent - 1);
  }
  return outcome;
}

}  // namespace

Outcome run_get(const Invocation& invocation) {
  const bool raw = invocation.arguments.has("--raw");
  if (raw && invocation.json) {
    return Error{"--raw cannot be used with --json"};
  }
  if (invocation.arguments.operands().size() > 1) {
    return raw ? Error{"--raw goes with exactly one key"} : get_several(invocation);
  }
  auto reply = invocation.session.call(client::Get{invocation.operand(0)});
  if (!reply) {
    return reply.error();
  }
  if (!reply->has_value()) {
    return no_such_key(invocation);
  }
  client::Entry& entry = **reply;
  tool::Output& output = invocation.session.output();
  if (invocation.json) {
    entry.key = invocation.operand(0);
    output.line(entry_json(entry, EntryForm::kWhole));
  } else if (output.is_terminal()) {
    output.line(printable(entry.value));
  } else if (raw) {
    output.write(entry.value);
  } else {
    output.line(entry.value);
  }
  return {};
}

Outcome run_exists(const Invocation& invocation) {
  const client::Result<bool> exists =
      invocation.session.call(client::Exists{invocation.operand(0)});
  if (!exists) {
    return exists.error();
  }
  invocation.print(*exists ? "true" : "false",
                   tool::JsonObject().boolean("exists", *exists).finish());
  return {*exists ? ExitCode::kDone : ExitCode::kNegative, ""};
}

Outcome run_set(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  arguments.allow_one_of({"--ttl", "--keep-ttl"});
  arguments.allow_one_of({"--if-absent", "--if-present", "--if-version"});
  client::Set command{.key = invocation.operand(0), .value = ""};
  if (const auto ttl = arguments.positive_duration("--ttl")) {
    command.expiry = *ttl;
  } else if (arguments.has("--keep-ttl")) {
    command.expiry = client::KeepTtl{};
  }
  if (const auto version = arguments.number("--if-version", 1)) {
    command.condition = client::IfVersion{*version};
  } else if (arguments.has("--if-absent")) {
    command.condition = client::IfAbsent{};
  } else if (arguments.has("--if-present")) {
    command.condition = client::IfPresent{};
  }
  if (arguments.failure()) {
    return *arguments.failure();
  }
  const Result<std::string> value = value_to_set(invocation);
  if (!value) {
    return value.error();
  }
  command.value = *value;
  return print_write(invocation, invocation.session.call(command));
}

Outcome run_mset(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments.operands();
  client::Expiry expiry;
  if (const auto ttl = invocation.arguments.positive_duration("--ttl")) {
    expiry = *ttl;
  }
  if (invocation.arguments.failure()) {
    return *invocation.arguments.failure();
  }
  if (words.size() % 2 != 0) {
    return Error{"the last key, " + quote(words.back()) + ", has no value"};
  }
  client::Txn txn;
  for (std::size_t i = 0; i < words.size(); i += 2) {
    txn.then(client::Set{.key = words[i], .value = words[i + 1], .expiry = expiry});
  }
  const client::Result<client::TxnResult> result = invocation.session.call(txn);
  if (!result) {
    return result.error();
  }
  return print_write(invocation, client::Write{.applied = true, .version = result->version});
}

Outcome run_incr(const Invocation& invocation) {
  client::Increment command{.key = invocation.operand(0),
                            .ttl = invocation.arguments.positive_duration("--ttl")};
  if (invocation.arguments.failure()) {
    return *invocation.arguments.failure();
  }
  if (invocation.arguments.operands().size() == 2) {
    const auto delta = tool::parse_integer<std::int64_t>(invocation.operand(1));
    if (!delta) {
      return Error{quote(invocation.operand(1)) + " is not a whole number that fits in 64 bits"};
    }
    command.delta = *delta;
  }
  const client::Result<client::Counter> counter = invocation.session.call(command);
  if (!counter) {
    return counter.error();
  }
  invocation.print(std::to_string(counter->value), counter_json(*counter));
  return {};
}

Outcome run_ttl(const Invocation& invocation) {
  const auto lifetime = invocation.session.call(client::Ttl{invocation.operand(0)});
  if (!lifetime) {
    return lifetime.error();
  }
  if (!lifetime->found) {
    return no_such_key(invocation);
  }
  invocation.print(lifetime->ttl ? format_duration(*lifetime->ttl) : "none",
                   lifetime_json(*lifetime));
  return {};
}

Outcome run_expire(const Invocation& invocation) {
  const Result<client::Duration> ttl = parse_duration(invocation.operand(1));
  if (!ttl) {
    return ttl.error();
  }
  return print_write(invocation,
                     invocation.session.call(client::Expire{invocation.operand(0), *ttl}));
}

Outcome run_persist(const Invocation& invocation) {
  return print_write(invocation, invocation.session.call(client::Persist{invocation.operand(0)}));
}

}  // namespace floe::cli
