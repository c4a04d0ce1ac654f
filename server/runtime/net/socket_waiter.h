// Waits until a connection's socket can be read or written, and remembers what it has learned.
//
// Waiting for readiness, and not for a read, lets an idle connection do without a buffer.
#pragma once

#include <cstddef>
#include <utility>

#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>

namespace floe {

using TcpSocket = asio::basic_stream_socket<asio::ip::tcp, asio::io_context::executor_type>;

class SocketWaiter {
 public:
  SocketWaiter(TcpSocket& socket, bool has_tls) : socket_(socket), has_tls_(has_tls) {}

  // Calls `owner.advance()` when the socket is ready, and keeps the owner alive until then. It does
  // nothing if such a wait is under way.
  template <typename Owner>
  void await(TcpSocket::wait_type what, Owner& owner) {
    const bool is_read = what == TcpSocket::wait_read;
    if (std::exchange(is_read ? awaits_read_ : awaits_write_, true)) {
      return;
    }
    socket_.async_wait(what,
                       [this, is_read, owner = owner.shared_from_this()](asio::error_code error) {
                         (is_read ? awaits_read_ : awaits_write_) = false;
                         // A TLS read may have been waiting for room to write.
                         is_readable_ = is_readable_ || is_read || has_tls_;
                         if (!error) {
                           owner->advance();
                         }
                       });
  }

  bool awaits_read() const { return awaits_read_; }

  // Whether a read is worth trying.
  bool is_readable() const { return is_readable_; }
  void set_readable(bool is_readable) { is_readable_ = is_readable; }

  // The socket counts as readable only once it holds this much.
  std::size_t low_water_bytes() const { return low_water_bytes_; }
  void set_low_water(std::size_t bytes) {
    if (std::exchange(low_water_bytes_, bytes) != bytes) {
      asio::error_code ignored;
      socket_.set_option(TcpSocket::receive_low_watermark(static_cast<int>(bytes)), ignored);
    }
  }

  std::size_t available_bytes() const {
    asio::error_code ignored;
    return socket_.available(ignored);
  }

 private:
  TcpSocket& socket_;
  const bool has_tls_;
  bool is_readable_ = false;
  bool awaits_read_ = false;
  bool awaits_write_ = false;
  std::size_t low_water_bytes_ = 1;
};

}  // namespace floe
