#include "floe/tools/cli/help.h"

#include <fmt/core.h>

#include "floe/tools/cli/sentinel_flags.h"
#include "floe/tools/shared/connection_flags.h"

namespace floe::cli {
namespace {

std::string name_and_operands(const CommandSpec& command) {
  return fmt::format("{}{}{}", command.name, command.operands.empty() ? "" : " ", command.operands);
}

std::string command_list() {
  std::string text = "Commands ('help COMMAND' gives each one's options):\n";
  for (const CommandSpec& command : command_table()) {
    text += fmt::format("  {:<25}{}\n", name_and_operands(command), command.summary);
  }
  return text;
}

}  // namespace

std::string usage_of(const CommandSpec& command) {
  return name_and_operands(command) + (command.options.empty() ? "" : " [OPTION...]");
}

std::string command_help(const CommandSpec& command) {
  std::string text = fmt::format("Usage: {}\n\n{}.\n", usage_of(command), command.summary);
  if (!command.details.empty()) {
    text += fmt::format("{}\n", command.details);
  }
  if (!command.options.empty()) {
    text += "\n" + tool::describe_options(command.options);
  }
  return text;
}

std::string commands_help() {
  return command_list() + R"(
Put a word with spaces in "double" or 'single' quotes. Outside single quotes,
\n, \r, \t, \\ and \xNN give any byte. Add --json to a command for JSON.
)";
}

std::string program_help() {
  return fmt::format(R"(Usage: floe-cli [FLAG...] [COMMAND]

With no command, opens a prompt on a terminal, and otherwise reads commands
from standard input, one a line.

{}
Flags:
{}{}{}{}
Exit codes: 0 done; 1 no such key, or a condition failed; 2 wrong usage or input;
3 no connection, or the server refused.
)",
                     command_list(), tool::describe_options(tool::kConnectionFlags),
                     tool::describe_options(kSentinelFlags),
                     tool::describe_options(tool::kGeneralFlags),
                     tool::describe_options(tool::kProgramFlags));
}

}  // namespace floe::cli
