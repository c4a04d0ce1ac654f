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

// They must outlive the protocol. Only the native protocol can do without the hub and replication,
// as it must on a keyspace that has no threads.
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
