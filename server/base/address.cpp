#include "floe/server/base/address.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <array>
#include <cstring>

#include <fmt/core.h>

#include "floe/server/base/errno_text.h"
#include "floe/transport/name_lookup.h"

namespace floe {
namespace {

// The kernel lowers it to net.core.somaxconn.
constexpr int kBacklog = 16384;

// A peer that has vanished is noticed after about ten minutes.
constexpr int kKeepAliveIdleSeconds = 300;
constexpr int kKeepAliveIntervalSeconds = 30;

constexpr std::uint32_t kLoopbackNetwork = 127;

template <typename Value>
void set_option(const FileDescriptor& socket, int level, int name, Value value) {
  ::setsockopt(socket.get(), level, name, &value, sizeof(value));
}

}  // namespace

Result<Address> Address::resolve(const std::string& host, std::uint16_t port) {
  const auto found = transport::look_up(host, port);
  if (!found) {
    return Error{fmt::format("'{}' is not an address or a known host name: {}", host,
                             found.error().message)};
  }
  const addrinfo* chosen = found->get();
  for (const addrinfo* entry = chosen; entry != nullptr; entry = entry->ai_next) {
    if (entry->ai_family == AF_INET) {
      chosen = entry;
      break;
    }
  }
  Address address;
  address.size_ = chosen->ai_addrlen;
  std::memcpy(&address.storage_, chosen->ai_addr, chosen->ai_addrlen);
  return address;
}

Address Address::of_socket(int socket) {
  Address address;
  ::getsockname(socket, reinterpret_cast<sockaddr*>(&address.storage_), &address.size_);
  return address;
}

Address Address::of_peer(int socket) {
  Address address;
  ::getpeername(socket, reinterpret_cast<sockaddr*>(&address.storage_), &address.size_);
  return address;
}

Address Address::unmapped() const {
  const auto& six = reinterpret_cast<const sockaddr_in6&>(storage_);
  if (storage_.ss_family != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&six.sin6_addr)) {
    return *this;
  }
  Address plain;
  auto& four = reinterpret_cast<sockaddr_in&>(plain.storage_);
  four.sin_family = AF_INET;
  four.sin_port = six.sin6_port;
  std::memcpy(&four.sin_addr, &six.sin6_addr.s6_addr[sizeof(in6_addr) - sizeof(in_addr)],
              sizeof(in_addr));
  plain.size_ = sizeof(four);
  return plain;
}

bool Address::is_loopback() const {
  if (const Address plain = unmapped(); plain.storage_.ss_family == AF_INET) {
    const in_addr ip = reinterpret_cast<const sockaddr_in&>(plain.storage_).sin_addr;
    return ntohl(ip.s_addr) >> 24 == kLoopbackNetwork;
  }
  const in6_addr& ip = reinterpret_cast<const sockaddr_in6&>(storage_).sin6_addr;
  return std::memcmp(&ip, &in6addr_loopback, sizeof(ip)) == 0;
}

std::uint16_t Address::port() const {
  return ntohs(storage_.ss_family == AF_INET
                   ? reinterpret_cast<const sockaddr_in&>(storage_).sin_port
                   : reinterpret_cast<const sockaddr_in6&>(storage_).sin6_port);
}

Address Address::with_port(std::uint16_t port) const {
  Address other = *this;
  if (storage_.ss_family == AF_INET6) {
    reinterpret_cast<sockaddr_in6&>(other.storage_).sin6_port = htons(port);
  } else {
    reinterpret_cast<sockaddr_in&>(other.storage_).sin_port = htons(port);
  }
  return other;
}

std::string Address::text() const {
  std::array<char, NI_MAXHOST> host{};
  ::getnameinfo(raw(), size_, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  return storage_.ss_family == AF_INET ? fmt::format("{}:{}", host.data(), port())
                                       : fmt::format("[{}]:{}", host.data(), port());
}

Result<FileDescriptor> Address::listen() const {
  FileDescriptor socket(
      ::socket(storage_.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket.is_open()) {
    if (storage_.ss_family == AF_INET6) {
      set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    }
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveIdleSeconds);
    set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, kKeepAliveIntervalSeconds);
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    if (::bind(socket.get(), raw(), size_) == 0 && ::listen(socket.get(), kBacklog) == 0) {
      return socket;
    }
  }
  const std::string cause = errno_text();
  return Error{fmt::format("cannot listen on {}: {}", text(), cause)};
}

Result<FileDescriptor> Address::connect(int timeout_seconds) const {
  FileDescriptor socket(::socket(storage_.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (socket.is_open()) {
    const timeval timeout{.tv_sec = timeout_seconds, .tv_usec = 0};
    set_option(socket, SOL_SOCKET, SO_SNDTIMEO, timeout);
    set_option(socket, SOL_SOCKET, SO_RCVTIMEO, timeout);
    if (::connect(socket.get(), raw(), size_) == 0) {
      return socket;
    }
  }
  const std::string cause = errno_text();
  return Error{fmt::format("cannot connect to {}: {}", text(), cause)};
}

}  // namespace floe
