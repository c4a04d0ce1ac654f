// Reads the TOML config file, and edits its text for CONFIG REWRITE.
#pragma once

#include <string>

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"

namespace floe {

// Applies a TOML file to `config`. A relative path in it starts at the file's directory.
Result<Done> apply_config_file(const std::string& path, Config& config);

// The file's text with that one setting changed or added. `value` must need no escapes.
Result<std::string> config_file_with(const std::string& path, std::string_view name,
                                     std::string_view value);

}  // namespace floe
