#pragma once

#include <cstddef>
#include <memory>

#include "floe/server/protocols/native/settings.h"
#include "floe/server/runtime/workers/protocol.h"

namespace floe::native {

// The protocol of proto/floe/v1/floe.proto. Adds its commands to `telemetry`.
std::unique_ptr<Protocol> make_protocol(const Password* password, std::size_t max_value_bytes,
                                        Telemetry& telemetry, watch::Hub* hub = nullptr,
                                        DataDirectory* data = nullptr,
                                        replication::Replication* replication = nullptr);

}  // namespace floe::native
