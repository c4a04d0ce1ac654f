#pragma once

#include <string>

#include "floe/common/result.h"
#include "floe/server/config/config.h"

namespace floe {

// Applies a TOML file to `config`. A relative path in it starts at the file's directory.
Result<Done> apply_config_file(const std::string& path, Config& config);

}  // namespace floe
