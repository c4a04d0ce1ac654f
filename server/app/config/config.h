// The server's settings as the operator gave them; options.cpp describes each. An absent size or
// count is derived from the machine's resources, and an empty path means none.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "floe/common/endpoint.h"
#include "floe/server/base/event_classes.h"
#include "floe/server/base/log.h"
#include "floe/storage/disk/fsync_policy.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe {

inline constexpr std::uint64_t kKibibyte = 1024;
inline constexpr std::uint64_t kMebibyte = 1024 * kKibibyte;

struct Config {
  std::string bind = "127.0.0.1";
  std::uint16_t port = 7400;
  std::optional<std::uint16_t> resp_port;
  resp::EventClasses notify_keyspace_events;
  std::uint64_t databases = 16;
  IndexKind index = IndexKind::kBTree;
  std::optional<std::uint64_t> io_threads;
  std::optional<std::uint64_t> workers;

  std::optional<std::uint64_t> max_memory;
  EvictionPolicy eviction = EvictionPolicy::kNone;
  std::uint64_t defragmentation_percent = KeyspaceOptions().defragmentation_percent;
  std::optional<std::uint64_t> max_value_size;
  std::optional<std::uint64_t> max_client_buffers;
  std::uint64_t max_connections = 10'000;
  std::chrono::milliseconds idle_timeout{0};
  std::chrono::milliseconds script_timeout = std::chrono::seconds(5);
  std::optional<std::uint64_t> script_max_memory;

  std::string data_dir;
  disk::FsyncPolicy fsync = disk::FsyncPolicy::kEverySecond;

  std::optional<Endpoint> replica_of;
  std::optional<std::uint64_t> replication_backlog;
  std::uint64_t replica_priority = 100;
  std::optional<Endpoint> replica_announce;
  std::uint64_t min_replicas = 0;
  std::chrono::milliseconds min_replicas_max_lag = std::chrono::seconds(10);
  std::chrono::milliseconds shutdown_timeout = std::chrono::seconds(5);
  std::string primary_password_file;
  std::string primary_tls_ca;
  std::string primary_tls_cert;
  std::string primary_tls_key;
  std::string primary_tls_server_name;

  std::string password_file;
  std::chrono::milliseconds auth_timeout = std::chrono::seconds(10);
  std::string tls_cert;
  std::string tls_key;
  std::string tls_ca;
  bool allow_unauthenticated = false;

  std::optional<std::uint16_t> metrics_port;
  std::optional<std::string> metrics_bind;

  bool daemonize = false;
  std::string pid_file;
  std::string log_file;
  LogLevel log_level = LogLevel::kInfo;
  LogFormat log_format = LogFormat::kText;

  // Where the settings came from, for CONFIG REWRITE.
  std::string config_file;
  bool has_replica_of_override = false;  // A flag or a variable overrides the file's replica-of.
};

}  // namespace floe
