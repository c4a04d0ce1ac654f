#pragma once

#include <string_view>

#include "floe/tools/cli/command_table.h"

namespace floe::cli {

tool::Outcome run_command(Session& session, const CommandSpec& command, tool::Arguments& arguments);

// A line from the prompt or a pipe.
tool::Outcome run_line(Session& session, std::string_view line);

// Runs standard input's lines in turn. A missing key or a failed condition is reported and the
// rest go on; any other failure stops them, since later lines may depend on it.
tool::Outcome run_piped_lines(Session& session);

}  // namespace floe::cli
