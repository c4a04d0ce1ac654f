// The native port, which speaks the protocol of proto/floe/v1/floe.proto.
#pragma once

#include <memory>

#include "floe/server/protocols/services.h"
#include "floe/server/runtime/workers/protocol.h"

namespace floe::native {

// Adds the protocol's commands to the telemetry.
std::unique_ptr<Protocol> make_protocol(const Services& services);

}  // namespace floe::native
