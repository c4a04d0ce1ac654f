#include "floe/tests/client/mock_server.h"

#include <netinet/in.h>
#include <sys/socket.h>

namespace floe::client {

std::optional<v1::Request> Peer::read() {
  while (true) {
    const Frame frame = read_frame(input_, SIZE_MAX);
    if (frame.state == Frame::State::kComplete) {
      v1::Request request;
      check(request.ParseFromString(std::string(frame.payload)), "the client sends requests");
      input_.erase(0, frame.size);
      return request;
    }
    std::array<char, 65'536> block;
    const ssize_t size = ::recv(socket_.get(), block.data(), block.size(), 0);
    if (size <= 0) {
      return std::nullopt;
    }
    input_.append(block.data(), static_cast<std::size_t>(size));
  }
}

void Peer::write(std::string_view bytes) {
  ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

void Peer::wait_for_close() {
  while (read()) {
  }
}

MockServer::MockServer(std::function<void(Peer&)> script)
    : listener_(::socket(AF_INET, SOCK_STREAM, 0)) {
  const int buffer_bytes = 131'072;
  ::setsockopt(listener_.get(), SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes);
  ::setsockopt(listener_.get(), SOL_SOCKET, SO_SNDBUF, &buffer_bytes, sizeof buffer_bytes);
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  socklen_t size = sizeof address;
  auto* const generic = reinterpret_cast<sockaddr*>(&address);
  check(::bind(listener_.get(), generic, size) == 0 && ::listen(listener_.get(), 1) == 0 &&
            ::getsockname(listener_.get(), generic, &size) == 0,
        "a loopback port is free");
  port_ = ntohs(address.sin_port);
  thread_ = std::thread([this, script = std::move(script)] {
    Peer peer(FileDescriptor(::accept(listener_.get(), nullptr, nullptr)));
    script(peer);
  });
}

MockServer::~MockServer() {
  ::shutdown(listener_.get(), SHUT_RDWR);
  thread_.join();
}

}  // namespace floe::client
