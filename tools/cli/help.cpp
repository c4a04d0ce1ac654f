#include "floe/tools/cli/help.h"

#include <fmt/core.h>

#include "floe/tools/cli/sentinel_flags.h"
#include "floe/tools/shared/connection_flags.h"

namespace floe::cli {
namespace {

tool::HelpSection command_list() {
  tool::HelpSection section{tool::HelpSection::Kind::kCommands,
                            "Commands ('help COMMAND' gives each one's options):"};
  for (const CommandSpec& command : command_table()) {
    section.rows.push_back(
        {std::string(command.name), std::string(command.operands), std::string(command.summary)});
  }
  return section;
}

}  // namespace

std::string usage_of(const CommandSpec& command) {
  return fmt::format("{}{}{}{}", command.name, command.operands.empty() ? "" : " ",
                     command.operands, command.options.empty() ? "" : " [OPTION...]");
}

tool::HelpPage program_help() {
  return {"floe-cli [FLAG...] [COMMAND]",
          {tool::paragraph(
               "With no command, opens a prompt on a terminal, and otherwise reads commands\n"
               "from standard input, one a line."),
           command_list(),
           tool::option_section("Flags:", {tool::kConnectionFlags, kSentinelFlags,
                                           tool::kGeneralFlags, tool::kProgramFlags}),
           tool::paragraph(
               "Exit codes: 0 done; 1 no such key, or a condition failed; 2 wrong usage or input;\n"
               "3 no connection, or the server refused.")}};
}

tool::HelpPage command_help(const CommandSpec& command) {
  const std::string description =
      fmt::format("{}.{}{}", command.summary, command.details.empty() ? "" : "\n", command.details);
  tool::HelpPage page{usage_of(command), {tool::paragraph(description)}};
  if (!command.options.empty()) {
    page.sections.push_back(tool::option_section("", {command.options}));
  }
  return page;
}

std::string prompt_help() {
  return tool::render(command_list()) + R"(
Put a word with spaces in "double" or 'single' quotes. Outside single quotes,
\n, \r, \t, \\ and \xNN give any byte. Add --json to a command for JSON.
)";
}

}  // namespace floe::cli
