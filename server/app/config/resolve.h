// Turns the operator's Config into the ServerOptions that a server runs with.
#pragma once

#include <string>
#include <vector>

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"
#include "floe/server/base/resources.h"
#include "floe/server/base/server_options.h"

namespace floe {

// Works out the defaults, reads the password, and refuses settings that are unsafe or contradict
// each other. Adds to `warnings` what is allowed but probably not meant.
Result<ServerOptions> resolve(const Config& config, const Resources& resources,
                              std::vector<std::string>& warnings);

// Returns the main settings on one line.
std::string describe(const ServerOptions& options);

}  // namespace floe
