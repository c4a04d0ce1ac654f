// Carries bytes to and from a server over TCP or TLS, without blocking, for a caller with its own
// event loop. It knows no protocol, and leaves the bounds on its queues to the caller.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "floe/transport/byte_queue.h"
#include "floe/transport/socket.h"

namespace floe::transport {

class TlsSession;

class Stream {
 public:
  // `tls` is null, or a session over `socket`.
  Stream(std::unique_ptr<Socket> socket, std::unique_ptr<TlsSession> tls);
  Stream(Stream&&) noexcept;
  Stream& operator=(Stream&&) = delete;
  ~Stream();

  ByteQueue& output() { return output_; }
  ByteQueue& input() { return input_; }

  // Writes as much of output() as the socket takes. A failure shows in receive().
  void send();

  // Adds to input() what one read gives, if anything.
  Result<Done> receive();

  // Poll the descriptor, level-triggered: always for reading, and for writing while this is true.
  bool wants_to_write() const;
  int descriptor() const { return socket_->descriptor(); }

  // For a caller with only this stream to watch. May return early.
  void wait(const Deadline& deadline) const { socket_->wait(wants_to_write(), deadline); }

  // Sends and waits until input() has grown.
  Result<Done> await_input(const Deadline& deadline);

  void release_large_buffers();

  const std::string& peer() const { return socket_->peer(); }
  Error timed_out(std::chrono::milliseconds timeout) const;

 private:
  std::unique_ptr<Socket> socket_;
  std::unique_ptr<TlsSession> tls_;
  ByteQueue output_;
  ByteQueue input_;
  bool heard_from_peer_ = false;
};

}  // namespace floe::transport
