// The settings of replication, and the type that names a server's role.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/endpoint.h"
#include "floe/common/result.h"
#include "floe/transport/target.h"

namespace floe::replication {

// The primary that a server follows, or nothing if the server is itself a primary.
using Role = std::optional<Endpoint>;

struct Options {
  Role role;  // As configured. The data directory may hold a more recent role.
  bool is_role_set_outside_config_file = false;
  std::string config_file;  // Empty for none.
  // The text of the config file, with the given value for replica-of.
  std::function<Result<std::string>(std::string_view)> config_text_with_role;
  std::size_t backlog_bytes = std::size_t{16} * 1024 * 1024;
  std::uint64_t priority = 100;
  std::size_t min_replicas = 0;
  std::chrono::milliseconds min_replicas_max_lag{10'000};
  std::chrono::milliseconds shutdown_timeout{5000};
  std::optional<Endpoint> announced;
  std::optional<std::string> primary_password;
  std::optional<transport::TlsOptions> primary_tls;
  // The primary's certificate must have one of these names. If empty, link.cpp derives the names.
  std::vector<std::string> primary_tls_names;
  std::string tls_certificate;  // The certificate that this server shows its clients.
};

}  // namespace floe::replication
