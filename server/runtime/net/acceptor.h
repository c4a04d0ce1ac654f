// Accepts the new clients of one port, and hands their sockets to the I/O threads.
#pragma once

#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/steady_timer.hpp>

#include "floe/common/file_descriptor.h"
#include "floe/server/runtime/net/listener.h"

namespace floe {

class IoThread;

class Acceptor {
 public:
  Acceptor(IoThread& thread, asio::io_context& context, const FileDescriptor& socket,
           const Listener& listener);

  // Accepts the clients that have already connected, and then stops listening.
  void close();

 private:
  void await_clients();
  void pause();

  // Returns false if the system could not accept a client.
  bool accept_clients(int limit);

  IoThread& thread_;
  const Listener& listener_;
  asio::ip::tcp::acceptor socket_;
  asio::steady_timer pause_timer_;
  std::chrono::steady_clock::time_point next_warning_;
};

}  // namespace floe
