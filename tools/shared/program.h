// Provides the steps that each tool's main() takes at start and at exit.
#pragma once

#include <string_view>
#include <vector>

#include "floe/tools/shared/arguments.h"
#include "floe/tools/shared/output.h"

namespace floe::tool {

// Runs `body`, reports how it ended, and returns the exit code for main().
int run_program(std::string_view program, int argc, const char* const* argv,
                Outcome (*body)(const std::vector<Word>& words, Output& output));

}  // namespace floe::tool
