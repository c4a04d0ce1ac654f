// The Redis port, which speaks RESP2 and RESP3.
#pragma once

#include <memory>

#include "floe/server/protocols/services.h"
#include "floe/server/runtime/workers/protocol.h"

namespace floe::resp {

// The version of Redis whose commands these are. Clients pick their features by it.
inline constexpr std::string_view kRedisVersion = "7.0.15";

std::shared_ptr<PortState> make_port_state(const Services& services);

// Adds the protocol's commands to the telemetry.
std::unique_ptr<Protocol> make_protocol(std::shared_ptr<PortState> port);

}  // namespace floe::resp
