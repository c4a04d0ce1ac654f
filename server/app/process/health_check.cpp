#include "floe/server/app/process/health_check.h"

#include <sys/socket.h>

#include <array>
#include <csignal>
#include <memory>
#include <string>

#include <openssl/ssl.h>

#include "floe/proto/framing.h"
#include "floe/server/base/address.h"
#include "floe/v1/floe.pb.h"

namespace floe {
namespace {

constexpr int kTimeoutSeconds = 2;
constexpr std::size_t kMaxAnswerBytes = 1024;

// Linux routes a connection to the wildcard address over loopback.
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

// Does not verify the server, since no secret is sent. The server's own certificate serves as the
// client certificate.
std::string ask_over_tls(const FileDescriptor& socket, const Config& config,
                         std::string_view request) {
  std::signal(SIGPIPE, SIG_IGN);
  const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context(SSL_CTX_new(TLS_client_method()),
                                                                  SSL_CTX_free);
  check(context != nullptr, "the system has memory for TLS");
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  SSL_CTX_use_certificate_chain_file(context.get(), config.tls_cert.c_str());
  SSL_CTX_use_PrivateKey_file(context.get(), config.tls_key.c_str(), SSL_FILETYPE_PEM);
  const std::unique_ptr<SSL, decltype(&SSL_free)> session(SSL_new(context.get()), SSL_free);
  std::array<char, kMaxAnswerBytes> answer{};
  std::size_t size = 0;
  const bool is_answered =
      session && SSL_set_fd(session.get(), socket.get()) == 1 && SSL_connect(session.get()) == 1 &&
      SSL_write_ex(session.get(), request.data(), request.size(), &size) == 1 &&
      SSL_read_ex(session.get(), answer.data(), answer.size(), &size) == 1;
  return {answer.data(), is_answered ? size : 0};
}

// A server that refuses the ping for lack of a password or of a free connection counts as ready.
Result<Done> ping(const FileDescriptor& socket, const Config& config) {
  v1::Request request;
  request.set_id(1);
  request.mutable_ping();
  const std::string payload = request.SerializeAsString();
  const std::string framed = static_cast<char>(payload.size()) + payload;
  const std::string answer =
      config.tls_cert.empty() ? ask(socket, framed) : ask_over_tls(socket, config, framed);
  // The server may not accept its own certificate from a client, so no answer is not a failure.
  if (answer.empty() && !config.tls_ca.empty()) {
    return Done{};
  }

  const Frame frame = read_frame(answer, kMaxAnswerBytes);
  v1::Response response;
  if (frame.state != Frame::State::kComplete ||
      !response.ParseFromString(std::string(frame.payload)) ||
      !(response.has_ping() || response.has_error())) {
    return Error{"the server did not answer a ping"};
  }
  const v1::ErrorCode code = response.error().code();
  if (code == v1::ERROR_CODE_LOADING || code == v1::ERROR_CODE_DISK_FAILED) {
    return Error{response.error().message()};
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
  return ping(*socket, config);
}

}  // namespace floe
