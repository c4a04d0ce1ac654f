// Checks a command against its row in the command table, and calls its handler.
#pragma once

#include <string_view>

#include "floe/tools/cli/command_table.h"

namespace floe::cli {

tool::Outcome run_command(Session& session, const CommandSpec& command, tool::Arguments& arguments);

// Runs one line from the prompt or a pipe.
tool::Outcome run_line(Session& session, std::string_view line);

// Runs the lines of standard input in order. After a missing key or a failed condition, it reports
// that and continues. Any other failure stops the run, since later lines may depend on the failed
// one.
tool::Outcome run_piped_lines(Session& session);

}  // namespace floe::cli
