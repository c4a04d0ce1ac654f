// Implements floe-server --health-check.
#pragma once

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"

namespace floe {

// Probes the server that runs on this machine with `config`, needing no secret. It asks /readyz if
// there is a metrics port. Otherwise it pings the native port, over TLS if the server has a
// certificate.
Result<Done> check_health(const Config& config);

}  // namespace floe
