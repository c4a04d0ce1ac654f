#pragma once

#include <string_view>
#include <vector>

#include "floe/tools/shared/arguments.h"
#include "floe/tools/shared/output.h"

namespace floe::tool {

// A tool's main(): runs `body`, reports how it ended, and returns the exit code.
int run_program(std::string_view program, int argc, const char* const* argv,
                Outcome (*body)(const std::vector<Word>& words, Output& output));

}  // namespace floe::tool
