#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "floe/client/options.h"
#include "floe/common/endpoint.h"

namespace floe::replication {

// The primary that a server follows, or nothing if it is one itself.
using Role = std::optional<Endpoint>;

struct Settings {
  Role role;  // As configured; the data directory may know a later one.
  bool is_role_set_outside_config_file = false;
  std::string config_file;  // Empty for none.
  std::size_t backlog_bytes = std::size_t{16} * 1024 * 1024;
  std::uint64_t priority = 100;
  std::optional<Endpoint> announced;
  std::optional<std::string> primary_password;
  std::optional<client::TlsOptions> primary_tls;
};

}  // namespace floe::replication
