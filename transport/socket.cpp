#include "floe/transport/socket.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <memory>
#include <system_error>

#include "floe/common/printable.h"
#include "floe/transport/name_lookup.h"

namespace floe::transport {
namespace {

bool poll_one(int file, int events, const Deadline& deadline) {
  std::array wanted{pollfd{.fd = file, .events = static_cast<short>(events), .revents = 0},
                    deadline.interrupt()};
  return ::poll(wanted.data(), wanted.size(), deadline.poll_timeout_ms()) > 0 &&
         wanted[0].revents != 0;
}

// Fails with an errno value.
floe::Result<FileDescriptor, int> connect_to(const addrinfo& address, const Deadline& deadline) {
  FileDescriptor file(::socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!file.is_open() ||
      (::connect(file.get(), address.ai_addr, address.ai_addrlen) != 0 && errno != EINPROGRESS)) {
    return errno;
  }
  while (!poll_one(file.get(), POLLOUT, deadline)) {
    if (deadline.passed()) {
      return ETIMEDOUT;
    }
  }
  int failure = 0;
  socklen_t size = sizeof failure;
  ::getsockopt(file.get(), SOL_SOCKET, SO_ERROR, &failure, &size);
  if (failure != 0) {
    return failure;
  }
  const int on = 1;
  ::setsockopt(file.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  ::setsockopt(file.get(), SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
  return file;
}

// Gives an address half of the remaining time, so that a silent one leaves time for the next.
Deadline share_of(const Deadline& deadline, const addrinfo& address) {
  if (address.ai_next == nullptr || deadline.poll_timeout_ms() < 2) {
    return deadline;
  }
  return deadline.with_timeout(std::chrono::milliseconds(deadline.poll_timeout_ms() / 2));
}

}  // namespace

std::string format_address(const std::string& host, std::uint16_t port) {
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return printable(is_ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(port);
}

Socket::Socket(FileDescriptor file, std::string peer)
    : file_(std::move(file)), peer_(std::move(peer)) {}

Result<Socket> Socket::connect(const std::string& host, std::uint16_t port,
                               const Deadline& deadline) {
  const auto addresses = look_up(host, port);
  if (!addresses) {
    return Error{ErrorCode::kCannotConnect,
                 "cannot find the host " + quote(host) + ": " + addresses.error().message};
  }

  std::string peer = format_address(host, port);
  int failure = 0;
  for (const addrinfo* address = addresses->get(); address != nullptr; address = address->ai_next) {
    auto file = connect_to(*address, share_of(deadline, *address));
    if (file) {
      return Socket(std::move(*file), std::move(peer));
    }
    failure = file.error();
  }
  return Error{failure == ETIMEDOUT ? ErrorCode::kTimedOut : ErrorCode::kCannotConnect,
               "cannot connect to " + peer + ": " + std::generic_category().message(failure)};
}

std::size_t Socket::write(std::string_view bytes) {
  if (write_errno_ == 0) {
    const ssize_t size = ::send(file_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (size >= 0) {
      return static_cast<std::size_t>(size);
    }
    if (errno == EAGAIN || errno == EINTR) {
      return 0;
    }
    write_errno_ = errno;
    ::shutdown(file_.get(), SHUT_RDWR);  // Whatever the failure was, read() now reaches an end.
  }
  return bytes.size();
}

Result<std::size_t> Socket::read(std::span<char> space) {
  const ssize_t size = ::recv(file_.get(), space.data(), space.size(), 0);
  if (size > 0) {
    return static_cast<std::size_t>(size);
  }
  if (size < 0 && (errno == EAGAIN || errno == EINTR)) {
    return std::size_t{0};
  }
  return disconnected(size == 0 ? write_errno_ : errno);
}

void Socket::wait(bool wants_to_write, const Deadline& deadline) const {
  poll_one(file_.get(), wants_to_write ? POLLIN | POLLOUT : POLLIN, deadline);
}

Error Socket::disconnected(int error_number) const {
  if (error_number == 0 || error_number == EPIPE || error_number == ECONNRESET) {
    return {ErrorCode::kDisconnected, peer_ + " closed the connection"};
  }
  return {ErrorCode::kDisconnected,
          "lost the connection to " + peer_ + ": " + std::generic_category().message(error_number)};
}

}  // namespace floe::transport
