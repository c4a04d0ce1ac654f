// A server's settings with every default worked out. resolve() makes them from a Config.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>

#include "floe/server/base/address.h"
#include "floe/server/base/event_classes.h"
#include "floe/server/base/password.h"
#include "floe/server/base/replication_options.h"
#include "floe/server/base/tls_files.h"
#include "floe/storage/disk/fsync_policy.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe {

struct ServerOptions {
  Address address;
  std::optional<Address> metrics_address;
  std::optional<Address> resp_address;
  resp::EventClasses keyspace_events;
  KeyspaceOptions keyspace;
  std::string data_dir;  // Empty for memory only.
  disk::FsyncPolicy fsync = disk::FsyncPolicy::kEverySecond;
  std::size_t io_threads = 0;
  std::size_t workers = 0;  // With none, the I/O threads run the commands.
  std::size_t max_connections = 0;
  std::size_t max_client_buffer_bytes = 0;
  std::chrono::milliseconds auth_timeout{};
  std::chrono::milliseconds idle_timeout{};  // 0 for none.
  std::size_t databases = 16;
  std::chrono::milliseconds script_timeout = std::chrono::seconds(5);
  std::size_t script_max_memory_bytes = std::size_t{256} * 1024 * 1024;
  std::optional<Password> password;
  std::optional<TlsFiles> tls;
  replication::Options replication;

  // A client's SHUTDOWN calls this on a worker. It must not wait for the server to stop.
  std::function<void()> request_stop;
};

}  // namespace floe
