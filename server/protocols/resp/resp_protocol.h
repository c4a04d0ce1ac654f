// The Redis port, which speaks RESP2 and RESP3.
#pragma once

#include <memory>

#include "floe/server/protocols/services.h"
#include "floe/server/runtime/workers/protocol.h"

namespace floe::resp {

// The version of Redis whose commands these are. Clients pick their features by it.
inline constexpr std::string_view kRedisVersion = "7.0.15";

// Adds the protocol's commands to the telemetry.
std::unique_ptr<Protocol> make_protocol(const Services& services);

}  // namespace floe::resp
