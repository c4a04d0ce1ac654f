#pragma once

#include <string>

#include "floe/tools/cli/command_table.h"

namespace floe::cli {

// "incr KEY [N] [OPTION...]"
std::string usage_of(const CommandSpec& command);

std::string command_help(const CommandSpec& command);

// At the prompt.
std::string commands_help();

// From the shell.
std::string program_help();

}  // namespace floe::cli
