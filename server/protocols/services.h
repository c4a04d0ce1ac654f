// The parts of the server that a protocol's commands use.
#pragma once

#include "floe/server/base/server_options.h"

namespace floe {

class BufferBudget;
class DataDirectory;
class Telemetry;

namespace replication {
class Replication;
}

namespace watch {
class Hub;
}

// The services must outlive the protocol. Only the native protocol can work without the hub and
// replication, which a keyspace without background threads cannot support.
struct Services {
  const ServerOptions& options;
  Keyspace& keyspace;
  BufferBudget& budget;
  Telemetry& telemetry;
  watch::Hub* hub = nullptr;
  replication::Replication* replication = nullptr;
  DataDirectory* data = nullptr;  // Null for memory only.
};

}  // namespace floe
