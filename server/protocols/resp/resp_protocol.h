#pragma once

#include <memory>

#include "floe/server/runtime/workers/protocol.h"

namespace floe {
class DataDirectory;
class Keyspace;
class Telemetry;
struct ServerOptions;
namespace replication {
class Replication;
}
}  // namespace floe

namespace floe::resp {

// The version of Redis whose commands these are. Clients pick their features by it.
inline constexpr std::string_view kRedisVersion = "7.0.15";

// The parts of the server that the protocol uses. They must outlive it.
struct Surroundings {
  const ServerOptions& options;
  Keyspace& keyspace;
  BufferBudget& budget;
  Telemetry& telemetry;
  replication::Replication& replication;
  DataDirectory* data = nullptr;  // Null for memory only.
};

// The Redis protocol. Adds its commands to the telemetry.
std::unique_ptr<Protocol> make_protocol(const Surroundings& surroundings);

}  // namespace floe::resp
