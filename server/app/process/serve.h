// The main loop of the floe-server process: start-up, signals and shutdown.
#pragma once

#include <string>
#include <vector>

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"
#include "floe/server/base/server_options.h"

namespace floe {

// Runs a server until SIGTERM or SIGINT. Fails if the server cannot start, or if its last writes
// cannot be made durable. The warnings are logged once the server has started, so that a failure to
// start is the only line printed.
Result<Done> serve(const Config& config, ServerOptions options,
                   const std::vector<std::string>& warnings);

}  // namespace floe
