#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "floe/common/function_ref.h"

namespace floe::cli {

struct Completion {
  std::string insertion;                // To type at the cursor.
  std::vector<std::string> candidates;  // To show, if there is nothing to type.
};

// Gives some of the keys that start with a prefix, in order, the first and the last among them.
using KeyLookup = FunctionRef<std::vector<std::string>(const std::string& prefix)>;

// Completes a command, an option or a key at the end of `line`.
Completion complete(std::string_view line, KeyLookup keys_with_prefix);

}  // namespace floe::cli
