#pragma once

#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "floe/client/options.h"
#include "floe/common/file_descriptor.h"
#include "floe/tests/client/messages.h"

namespace floe::client {

// The server's end of a connection. It blocks, and has small socket buffers.
class Peer {
 public:
  explicit Peer(FileDescriptor socket) : socket_(std::move(socket)) {}

  // Nothing once the client has closed.
  std::optional<v1::Request> read();
  void write(std::string_view bytes);
  void wait_for_close();

 private:
  FileDescriptor socket_;
  std::string input_;
};

// Runs a script on the first connection to a loopback port, and then closes it.
class MockServer {
 public:
  explicit MockServer(std::function<void(Peer&)> script);
  ~MockServer();

  Options options() const { return {.port = port_}; }

 private:
  FileDescriptor listener_;
  std::uint16_t port_ = 0;
  std::thread thread_;
};

}  // namespace floe::client
