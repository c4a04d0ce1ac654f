// The parts of the server that a protocol's commands use.
#pragma once

#include "floe/server/base/server_options.h"

namespace floe {

class BufferBudget;
class DataDirectory;
class SideThreads;
class Telemetry;

namespace replication {
class Replication;
}

namespace resp {
struct PortState;
}

namespace watch {
class Hub;
}

// The services must outlive the protocol. Only the native protocol can work without those that are
// pointers, which a keyspace without background threads cannot support.
struct Services {
  const ServerOptions& options;
  Keyspace& keyspace;
  BufferBudget& budget;
  Telemetry& telemetry;
  watch::Hub* hub = nullptr;
  replication::Replication* replication = nullptr;
  DataDirectory* data = nullptr;  // Null for memory only.
  SideThreads* side_threads = nullptr;

  // Scripts run Redis commands on either port, so this exists even if the Redis port is off.
  resp::PortState* redis = nullptr;
};

}  // namespace floe
