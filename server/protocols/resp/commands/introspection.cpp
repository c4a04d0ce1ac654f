// COMMAND and HELP, which describe the command table.
#include <algorithm>

#include <fmt/core.h>

#include "floe/server/protocols/resp/command_table.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

// Returns the commands that are named after the subcommand, with null for an unknown name. If none
// is named, returns all the commands.
std::vector<const Command*> named_commands(Arguments arguments) {
  std::vector<const Command*> named;
  for (std::size_t i = 2; i < arguments.size(); ++i) {
    const auto found = std::ranges::find_if(
        commands(), [&](const Command& command) { return is_keyword(arguments[i], command.name); });
    named.push_back(found == commands().end() ? nullptr : &*found);
  }
  for (const Command& command : commands()) {
    if (arguments.size() <= 2 && !command.is_subcommand()) {
      named.push_back(&command);
    }
  }
  return named;
}

void write_flags(Reply& reply, const Command& command) {
  const std::pair<bool, std::string_view> flags[] = {
      {command.has(kWrites), "write"},
      {command.has(kReads) && (!command.has(kRunsScript) || command.name.ends_with("_ro")),
       "readonly"},
      {command.has(kStores), "denyoom"},
      {command.group == "pubsub", "pubsub"},
      {!command.has(kReads | kWrites), "loading"},
      {command.has(kNotInScripts) || command.handler.needs_connection(), "noscript"},
      {command.keys.is_counted || command.has(kMigrates), "movablekeys"},
      {command.has(kBeforeAuth), "no_auth"},
      {command.has(kNotInMulti), "no_multi"},
  };
  reply.set(static_cast<std::size_t>(
      std::ranges::count_if(flags, [](const auto& flag) { return flag.first; })));
  for (const auto& [is_set, name] : flags) {
    if (is_set) {
      reply.status(name);
    }
  }
}

void write_info(Reply& reply, const Command& command) {
  reply.array(10);
  reply.bulk(command.name);
  reply.integer(command.arity);
  write_flags(reply, command);
  const KeyPlaces keys = command.keys.is_counted ? KeyPlaces() : command.keys;
  reply.integer(keys.first);
  reply.integer(keys.last);
  reply.integer(keys.step);
  // Floe has no ACL categories, tips or key specifications.
  reply.set(0);
  reply.set(0);
  reply.set(0);
  reply.array(subcommands_of(command).size());
  for (const Command& subcommand : subcommands_of(command)) {
    write_info(reply, subcommand);
  }
}

std::string usage_of(const Command& command) {
  std::string usage = to_upper(command.name);
  std::ranges::replace(usage, '|', ' ');
  return command.syntax.empty() ? usage : fmt::format("{} {}", usage, command.syntax);
}

void write_docs(Reply& reply, const Command& command) {
  const std::span<const Command> subcommands = subcommands_of(command);
  reply.bulk(command.name);
  reply.map(subcommands.empty() ? 2 : 3);
  reply.bulk("summary");
  reply.bulk(usage_of(command));
  reply.bulk("group");
  reply.bulk(command.group);
  if (!subcommands.empty()) {
    reply.bulk("subcommands");
    reply.map(subcommands.size());
    for (const Command& subcommand : subcommands) {
      write_docs(reply, subcommand);
    }
  }
}

}  // namespace

void run_command_count(ServerCall& call) {
  call.reply.count(named_commands({}).size());
}

void run_command_list(ServerCall& call) {
  call.reply.array(commands().size());
  for (const Command& command : commands()) {
    call.reply.bulk(command.name);
  }
}

void run_command_info(ServerCall& call) {
  const std::vector<const Command*> named = named_commands(call.arguments);
  call.reply.array(named.size());
  for (const Command* const command : named) {
    command == nullptr ? call.reply.null() : write_info(call.reply, *command);
  }
}

void run_command_docs(ServerCall& call) {
  std::vector<const Command*> named = named_commands(call.arguments);
  std::erase(named, nullptr);
  call.reply.map(named.size());
  for (const Command* const command : named) {
    write_docs(call.reply, *command);
  }
}

void run_command_getkeys(ServerCall& call) {
  const Arguments arguments = call.arguments.subspan(2);
  const Command* const command = find_command(arguments);
  if (command == nullptr) {
    call.reply.error("ERR Invalid command specified");
  } else if (command->keys.first == 0) {
    call.reply.error("ERR The command has no key arguments");
  } else if (!command->accepts(arguments.size())) {
    call.reply.error("ERR Invalid number of arguments specified for command");
  } else {
    call.reply.array(command->count_keys(arguments));
    command->for_each_key(arguments, [&](std::string_view key) { call.reply.bulk(key); });
  }
}

void run_help(ServerCall& call) {
  const std::span<const Command> subcommands =
      subcommands_of(*find_command(call.arguments.first(1)));
  call.reply.array(subcommands.size());
  for (const Command& subcommand : subcommands) {
    call.reply.status(usage_of(subcommand));
  }
}

}  // namespace floe::resp
