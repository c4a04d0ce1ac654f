// Decides what the Tab key completes at floe-cli's prompt.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "floe/common/function_ref.h"

namespace floe::cli {

struct Completion {
  std::string insertion;                // The text to insert at the cursor.
  std::vector<std::string> candidates;  // The choices to show, if there is nothing to insert.
};

// Returns some of the keys that start with a prefix, in order. The first and the last such key must
// be included, since they determine the common prefix.
using KeyLookup = FunctionRef<std::vector<std::string>(const std::string& prefix)>;

// Completes a command, an option or a key at the end of `line`.
Completion complete(std::string_view line, KeyLookup keys_with_prefix);

}  // namespace floe::cli
