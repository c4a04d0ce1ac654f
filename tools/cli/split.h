// Splits a line from the prompt or a pipe into words.
#pragma once

#include <string_view>
#include <vector>

#include "floe/tools/shared/arguments.h"

namespace floe::cli {

// Splits a typed or piped line into words at spaces and tabs, as a shell would.
//
// Inside 'single quotes' every character is literal. Elsewhere, "double quotes" included, a
// backslash starts \n, \r, \t or \xNN, or makes the next space or punctuation mark literal. A line
// that starts with # has no words.
Result<std::vector<tool::Word>> split_line(std::string_view line);

}  // namespace floe::cli
