// Runs the interactive prompt that floe-cli opens on a terminal.
#pragma once

#include "floe/tools/cli/session.h"

namespace floe::cli {

// Runs typed commands until quit or Ctrl-D. It fails only if it cannot reach the server at first.
tool::Outcome run_prompt(Session& session);

}  // namespace floe::cli
