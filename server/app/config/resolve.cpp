#include "floe/server/app/config/resolve.h"

#include <algorithm>
#include <sstream>

#include <fmt/core.h>

#include "floe/common/text_file.h"
#include "floe/common/units.h"
#include "floe/server/app/config/config_file.h"
#include "floe/transport/connector.h"

namespace floe {
namespace {

constexpr std::uint64_t kMaxDefaultThreads = 32;
// Each thread keeps caches of its own, which a small container on a large host cannot afford.
constexpr std::uint64_t kMemoryPerThread = 32 * kMebibyte;

constexpr std::uint64_t kLeastDefaultBacklog = 4 * kMebibyte;

// For the metrics port, clients being turned away, the log, and each I/O thread's poller.
constexpr std::uint64_t kSpareDescriptors = 64;
constexpr std::uint64_t kSpareDescriptorsPerIoThread = 24;

void size_threads(const Config& config, const Resources& resources, ServerOptions& options) {
  const std::uint64_t threads = std::max<std::uint64_t>(
      2, std::min({resources.cpus, resources.memory_bytes / kMemoryPerThread, kMaxDefaultThreads}));
  options.workers = config.workers.value_or(threads - threads / 2);
  options.io_threads = config.io_threads.value_or(
      options.workers == 0 ? std::min(threads, resources.cpus) : threads / 2);
}

// The keyspace may be resident at 1.25 times its cap, and one request may exceed the buffer budget
// and be copied as it grows: 5/8 + 1/8 + 3/32 of the memory, which leaves room for the program
// itself.
void size_memory(const Config& config, const Resources& resources, ServerOptions& options,
                 std::vector<std::string>& warnings) {
  const std::uint64_t memory = resources.memory_bytes;
  options.keyspace.max_memory_bytes = config.max_memory.value_or(memory / 2);
  options.keyspace.max_value_bytes =
      config.max_value_size.value_or(std::min(64 * kMebibyte, memory / 16));
  options.max_client_buffer_bytes =
      config.max_client_buffers.value_or(std::min(512 * kMebibyte, memory / 8));

  if (options.keyspace.max_memory_bytes > memory / 5 * 4) {
    warnings.push_back(fmt::format(
        "max-memory is {} and the process may use {}, so it may be killed before it is full",
        format_size(options.keyspace.max_memory_bytes), format_size(memory)));
  }
  if (options.keyspace.max_memory_bytes == 0 && config.eviction == EvictionPolicy::kLru) {
    warnings.emplace_back("eviction is lru but max-memory is 0, so nothing will be evicted");
  }
}

void size_connections(const Config& config, const Resources& resources, ServerOptions& options,
                      std::vector<std::string>& warnings) {
  const std::uint64_t spare = kSpareDescriptors + kSpareDescriptorsPerIoThread * options.io_threads;
  // Under a very low limit, serving a few clients beats keeping the whole reserve.
  const std::uint64_t usable = resources.descriptors - std::min(spare, resources.descriptors / 2);
  options.max_connections = std::min(config.max_connections, usable);
  if (options.max_connections < config.max_connections) {
    warnings.push_back(fmt::format(
        "max-connections is lowered to {}, since the process may open only {} files (ulimit -n)",
        options.max_connections, resources.descriptors));
  }
}

Result<Done> resolve_addresses(const Config& config, ServerOptions& options) {
  const Result<Address> address = Address::resolve(config.bind, config.port);
  if (!address) {
    return Error{"bind: " + address.error().message};
  }
  options.address = *address;
  if (!config.metrics_port) {
    return Done{};
  }
  const Result<Address> metrics =
      Address::resolve(config.metrics_bind.value_or(config.bind), *config.metrics_port);
  if (!metrics) {
    return Error{"metrics-bind: " + metrics.error().message};
  }
  if (config.port != 0 && metrics->text() == address->text()) {
    return Error{"metrics-port must differ from port"};
  }
  options.metrics_address = *metrics;
  return Done{};
}

Result<Done> resolve_resp(const Config& config, ServerOptions& options) {
  options.keyspace_events = config.notify_keyspace_events;
  if (!config.resp_port) {
    return Done{};
  }
  const Address address = options.address.with_port(*config.resp_port);
  const bool is_taken =
      address.text() == options.address.text() ||
      (options.metrics_address && address.text() == options.metrics_address->text());
  if (address.port() != 0 && is_taken) {
    return Error{"resp-port must differ from port and metrics-port"};
  }
  options.resp_address = address;
  return Done{};
}

Result<Done> resolve_security(const Config& config, ServerOptions& options) {
  if (config.tls_cert.empty() != config.tls_key.empty()) {
    return Error{"tls-cert and tls-key must be given together"};
  }
  if (!config.tls_cert.empty()) {
    options.tls = TlsFiles{config.tls_cert, config.tls_key, config.tls_ca};
  } else if (!config.tls_ca.empty()) {
    return Error{"tls-ca needs tls-cert and tls-key"};
  }

  if (!config.password_file.empty()) {
    const Result<std::string> password = read_password_file(config.password_file);
    if (!password) {
      return Error{"password-file: " + password.error().message};
    }
    options.password.emplace(*password);
    options.replication.primary_password = *password;
  }

  if (!options.address.is_loopback() && !options.password && config.tls_ca.empty() &&
      !config.allow_unauthenticated) {
    return Error{fmt::format(
        "anyone who can reach {} could read and change every key. Set a password with "
        "--password-file (FLOE_PASSWORD_FILE), require client certificates with --tls-ca, or, on a "
        "network that you trust, pass --allow-unauthenticated (FLOE_ALLOW_UNAUTHENTICATED=true)",
        options.address.text())};
  }
  return Done{};
}

Result<Done> resolve_primary_tls(const Config& config, replication::Options& settings) {
  if (config.primary_tls_cert.empty() != config.primary_tls_key.empty()) {
    return Error{"primary-tls-cert and primary-tls-key must be given together"};
  }
  std::istringstream names(config.primary_tls_server_name);
  for (std::string name; std::getline(names >> std::ws, name, ',');) {
    if (!name.empty()) {
      settings.primary_tls_names.push_back(name.substr(0, name.find_last_not_of(' ') + 1));
    }
  }
  const bool has_own_certificate = !config.primary_tls_cert.empty();
  if (config.tls_cert.empty() && config.primary_tls_ca.empty() && !has_own_certificate &&
      settings.primary_tls_names.empty()) {
    return Done{};
  }
  settings.tls_certificate = config.tls_cert;
  settings.primary_tls = {
      .ca_file = config.primary_tls_ca.empty() ? config.tls_ca : config.primary_tls_ca,
      .certificate_file = has_own_certificate ? config.primary_tls_cert : config.tls_cert,
      .key_file = has_own_certificate ? config.primary_tls_key : config.tls_key};

  const auto check_files = [](const char* option,
                              const transport::TlsOptions& tls) -> Result<Done> {
    const auto connector = transport::Connector::create({.tls = tls});
    return connector ? Result<Done>(Done{}) : Error{option + connector.error().message};
  };
  const Result<Done> trusted = check_files("primary-tls-ca: ", {.ca_file = config.primary_tls_ca});
  return trusted ? check_files("primary-tls-cert: ", {.certificate_file = config.primary_tls_cert,
                                                      .key_file = config.primary_tls_key})
                 : trusted;
}

Result<Done> resolve_replication(const Config& config, const Resources& resources,
                                 ServerOptions& options) {
  replication::Options& settings = options.replication;
  settings.role = config.replica_of;
  settings.is_role_set_outside_config_file = config.has_replica_of_override;
  settings.config_file = config.config_file;
  settings.config_text_with_role = [path = config.config_file](std::string_view role) {
    return config_file_with(path, "replica-of", role);
  };
  const std::uint64_t cap = options.keyspace.max_memory_bytes;
  settings.backlog_bytes = config.replication_backlog.value_or(
      std::min({64 * kMebibyte, resources.memory_bytes / 64,
                cap == 0 ? UINT64_MAX : std::max(cap / 16, kLeastDefaultBacklog)}));
  settings.priority = config.replica_priority;
  settings.announced = config.replica_announce;
  settings.min_replicas = config.min_replicas;
  settings.min_replicas_max_lag = config.min_replicas_max_lag;
  settings.shutdown_timeout = config.shutdown_timeout;

  if (Result<Done> resolved = resolve_primary_tls(config, settings); !resolved) {
    return resolved;
  }
  if (!config.primary_password_file.empty()) {
    const Result<std::string> password = read_password_file(config.primary_password_file);
    if (!password) {
      return Error{"primary-password-file: " + password.error().message};
    }
    settings.primary_password = *password;
  }
  return Done{};
}

}  // namespace

Result<ServerOptions> resolve(const Config& config, const Resources& resources,
                              std::vector<std::string>& warnings) {
  ServerOptions options;
  options.keyspace.index = config.index;
  options.keyspace.eviction = config.eviction;
  options.keyspace.defragmentation_percent = static_cast<unsigned>(config.defragmentation_percent);
  options.data_dir = config.data_dir;
  options.fsync = config.fsync;
  if (config.data_dir.empty() && config.fsync == disk::FsyncPolicy::kAlways) {
    warnings.emplace_back("fsync has no effect without a data-dir: nothing is written to disk");
  }
  options.auth_timeout = config.auth_timeout;
  options.idle_timeout = config.idle_timeout;
  size_threads(config, resources, options);
  size_memory(config, resources, options, warnings);
  size_connections(config, resources, options, warnings);
  options.databases = config.databases;
  options.script_timeout = config.script_timeout;
  const std::uint64_t cap = options.keyspace.max_memory_bytes;
  options.script_max_memory_bytes = config.script_max_memory.value_or(
      std::clamp(cap == 0 ? UINT64_MAX : cap / 8, 8 * kMebibyte, 256 * kMebibyte));

  if (const Result<Done> resolved = resolve_addresses(config, options); !resolved) {
    return resolved.error();
  }
  if (const Result<Done> resolved = resolve_resp(config, options); !resolved) {
    return resolved.error();
  }
  if (const Result<Done> resolved = resolve_security(config, options); !resolved) {
    return resolved.error();
  }
  if (const Result<Done> resolved = resolve_replication(config, resources, options); !resolved) {
    return resolved.error();
  }
  return options;
}

std::string describe(const ServerOptions& options) {
  const KeyspaceOptions& keyspace = options.keyspace;
  std::string_view tls = "off";
  if (options.tls) {
    tls = options.tls->client_authority.empty() ? "on" : "with client certificates";
  }
  return fmt::format(
      "index {}, io-threads {}, workers {}, max-memory {}, eviction {}, max-value-size {}, "
      "max-client-buffers {}, max-connections {}, password {}, TLS {}",
      keyspace.index == IndexKind::kBTree ? "btree" : "skiplist", options.io_threads,
      options.workers,
      keyspace.max_memory_bytes == 0 ? "unlimited" : format_size(keyspace.max_memory_bytes),
      keyspace.eviction == EvictionPolicy::kLru ? "lru" : "none",
      format_size(keyspace.max_value_bytes), format_size(options.max_client_buffer_bytes),
      options.max_connections, options.password ? "on" : "off", tls);
}

}  // namespace floe
