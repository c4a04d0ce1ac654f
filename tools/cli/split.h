#pragma once

#include <string_view>
#include <vector>

#include "floe/tools/shared/arguments.h"

namespace floe::cli {

// Splits a typed or piped line into words at spaces and tabs, as a shell would.
//
// Inside 'single quotes' everything is itself. Elsewhere, "double quotes" included, a backslash
// starts \n, \r, \t or \xNN, or makes a space or a punctuation mark itself. A line that starts
// with # has no words.
Result<std::vector<tool::Word>> split_line(std::string_view line);

}  // namespace floe::cli
