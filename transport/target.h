// Describes a server to connect to, and how to verify its identity.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace floe::transport {

// Files are PEM.
struct TlsOptions {
  std::string ca_file{};           // Empty for the system's authorities.
  std::string certificate_file{};  // For a server that asks for a client certificate.
  std::string key_file{};          // Empty if the key is in certificate_file.
  std::string server_name{};       // The name or address to verify, if not the host.
};

struct Target {
  std::string host{};
  std::uint16_t port = 0;
  std::optional<TlsOptions> tls{};
};

}  // namespace floe::transport
