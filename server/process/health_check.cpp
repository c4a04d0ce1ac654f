#include "floe/server/process/health_check.h"

#include <sys/socket.h>

#include <array>
#include <string>

#include "floe/proto/framing.h"
#include "floe/server/net/address.h"
#include "floe/v1/floe.pb.h"

namespace floe {
namespace {

constexpr int kTimeoutSeconds = 2;
constexpr std::size_t kMaxAnswerBytes = 1024;

// Linux takes a connection to the wildcard address to loopback.
Result<FileDescriptor> connect(const std::string& host, std::uint16_t port) {
  const Result<Address> address = Address::resolve(host, port);
  if (!address) {
    return address.error();
  }
  return address->connect(kTimeoutSeconds);
}

// Sends a request, and returns what comes back before the server closes or the time is up.
std::string ask(const FileDescriptor& socket, std::string_view request) {
  ::send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL);
  ::shutdown(socket.get(), SHUT_WR);
  std::array<char, kMaxAnswerBytes> answer{};
  const ssize_t size = ::recv(socket.get(), answer.data(), answer.size(), MSG_WAITALL);
  return {answer.data(), size > 0 ? static_cast<std::size_t>(size) : 0};
}

Result<Done> ask_readiness(const FileDescriptor& socket) {
  if (!ask(socket, "GET /readyz HTTP/1.0\r\n\r\n").starts_with("HTTP/1.1 200 ")) {
    return Error{"the server did not answer that it is ready"};
  }
  return Done{};
}

// A refusal for want of the password, or of a free connection, shows a live server too.
Result<Done> ping(const FileDescriptor& socket) {
  v1::Request request;
  request.set_id(1);
  request.mutable_ping();
  const std::string payload = request.SerializeAsString();
  const std::string answer = ask(socket, static_cast<char>(payload.size()) + payload);

  const Frame frame = read_frame(answer, kMaxAnswerBytes);
  v1::Response response;
  if (frame.state != Frame::State::kComplete ||
      !response.ParseFromString(std::string(frame.payload)) ||
      !(response.has_ping() || response.has_error())) {
    return Error{"the server did not answer a ping"};
  }
  return Done{};
}

}  // namespace

Result<Done> check_health(const Config& config) {
  const Result<FileDescriptor> socket =
      config.metrics_port ? connect(config.metrics_bind.value_or(config.bind), *config.metrics_port)
                          : connect(config.bind, config.port);
  if (!socket) {
    return socket.error();
  }
  if (config.metrics_port) {
    return ask_readiness(*socket);
  }
  return config.tls_cert.empty() ? ping(*socket) : Done{};
}

}  // namespace floe
