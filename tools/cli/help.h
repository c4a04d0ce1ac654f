// Builds floe-cli's help from its tables of commands and flags.
#pragma once

#include <string>

#include "floe/tools/cli/command_table.h"
#include "floe/tools/shared/help_page.h"

namespace floe::cli {

// Returns a line such as "incr KEY [N] [OPTION...]".
std::string usage_of(const CommandSpec& command);

// What `floe-cli --help` shows.
tool::HelpPage program_help();

// What `help COMMAND` shows.
tool::HelpPage command_help(const CommandSpec& command);

// What `help` prints at the prompt or in a pipe, where the program's flags do not apply.
std::string prompt_help();

}  // namespace floe::cli
