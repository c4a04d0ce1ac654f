// Reads the exact bytes of a file that holds a value or a script.
#pragma once

#include <cstddef>
#include <string>

#include "floe/common/result.h"

namespace floe::cli {

// The path "-" is standard input.
Result<std::string> read_input_file(const std::string& path, std::size_t max_bytes);

}  // namespace floe::cli
