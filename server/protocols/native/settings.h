#pragma once

#include <algorithm>
#include <cstddef>

namespace floe {

class DataDirectory;
class Password;
class Telemetry;

namespace replication {
class Replication;
}

namespace watch {
class Hub;
}

namespace native {

// What all of the protocol's connections share.
struct Settings {
  // The values in one reply to a multi-get or a transaction.
  std::size_t max_read_bytes() const { return std::max(max_value_bytes, std::size_t{64} << 20U); }

  const Password* password = nullptr;  // Null if there is none.
  const Telemetry* telemetry = nullptr;
  std::size_t max_value_bytes = 0;
  watch::Hub* hub = nullptr;      // Null if the keyspace has no thread for its feed.
  DataDirectory* data = nullptr;  // Null for memory only.
  replication::Replication* replication = nullptr;  // Null if the server takes no part in it.
};

}  // namespace native
}  // namespace floe
