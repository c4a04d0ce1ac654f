#pragma once

#include <string>
#include <vector>

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"
#include "floe/server/base/server_options.h"

namespace floe {

// Runs a server as this process's one job, until SIGTERM or SIGINT. It fails only in starting.
// The warnings are logged once it has started, so that a failure is the only line.
Result<Done> serve(const Config& config, ServerOptions options,
                   const std::vector<std::string>& warnings);

}  // namespace floe
