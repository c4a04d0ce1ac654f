// The options with which a Client connects: the address, password, TLS, Sentinels and limits.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "floe/common/endpoint.h"

namespace floe::client {

// TLS 1.2 or later. The server's certificate is always verified. Files are PEM.
struct TlsOptions {
  std::string ca_file{};           // Empty for the system's authorities.
  std::string certificate_file{};  // For a server that asks for a client certificate.
  std::string key_file{};          // Empty if the key is in certificate_file.
  std::string server_name{};       // The name or address to verify, if not the host.
};

// The Sentinels are reached with the same TLS options as the servers.
struct SentinelOptions {
  std::vector<Endpoint> addresses{};
  std::string name = "floe";              // As in their "sentinel monitor" line.
  std::optional<std::string> password{};  // The Sentinels' password, not the servers'.
};

// A time-out of zero means none.
struct Options {
  std::string host = "127.0.0.1";
  std::uint16_t port = 7400;
  std::optional<std::string> password{};
  std::optional<TlsOptions> tls{};
  std::optional<SentinelOptions> sentinel{};  // In place of the host and the port.

  // For TCP, TLS, the password and the database together. Looking up a name has the resolver's
  // own limit.
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(5);
  // For each reply, from when the client starts to wait for it.
  std::chrono::milliseconds request_timeout = std::chrono::seconds(30);

  std::size_t max_reply_bytes = std::size_t{512} << 20;
  // Client::send waits while this many requests are unanswered.
  std::size_t max_in_flight = 4096;
  // Events that arrive during other calls wait for Client::next_changes, up to this much.
  std::size_t max_watch_backlog_bytes = std::size_t{256} << 20;

  // Each connection selects it before any other request. A server without databases has only 0.
  std::uint32_t database = 0;
};

}  // namespace floe::client
