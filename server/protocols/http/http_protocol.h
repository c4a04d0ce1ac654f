// Serves /metrics, /healthz and /readyz over HTTP, one request a connection. As a Protocol it has
// the bounds and time-outs of all connections, and a reply proves that an I/O thread and a worker
// are running.
#pragma once

#include <atomic>
#include <memory>

#include "floe/server/runtime/workers/protocol.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe {

std::unique_ptr<Protocol> make_http_protocol(const Telemetry& telemetry,
                                             const std::atomic<bool>& is_ready);

}  // namespace floe
