// An IPv4 or IPv6 address with a port, on which the server can listen or to which it can connect.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>

#include "floe/common/file_descriptor.h"
#include "floe/common/result.h"

namespace floe {

class Address {
 public:
  // `host` is an address or a name. Of a name's addresses, an IPv4 one is preferred.
  static Result<Address> resolve(const std::string& host, std::uint16_t port);

  static Address of_socket(const FileDescriptor& socket) { return of_socket(socket.get()); }
  static Address of_socket(int socket);
  static Address of_peer(int socket);

  // Converts an IPv4-mapped address such as "::ffff:127.0.0.1", which a dual-stack socket reports,
  // to plain IPv4.
  Address unmapped() const;

  bool is_loopback() const;
  std::uint16_t port() const;
  Address with_port(std::uint16_t port) const;

  // As in "127.0.0.1:7400" or "[::1]:7400".
  std::string text() const;

  // A non-blocking listening socket, whose options the accepted sockets inherit.
  Result<FileDescriptor> listen() const;

  // A blocking socket on which each call, this one too, gives up after `timeout_seconds`.
  Result<FileDescriptor> connect(int timeout_seconds) const;

 private:
  const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage_); }

  sockaddr_storage storage_{};
  socklen_t size_ = sizeof(storage_);
};

}  // namespace floe
