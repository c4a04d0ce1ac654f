// The client's side of TLS, which runs over a Socket and verifies the server's certificate.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <openssl/ssl.h>

#include "floe/transport/socket.h"
#include "floe/transport/target.h"
#include "floe/transport/tls_setup.h"

namespace floe::transport {

// Certificates and settings, loaded once for any number of connections.
class TlsContext {
 public:
  static Result<TlsContext> load(const TlsOptions& options);

  SSL_CTX* get() const { return context_.get(); }

 private:
  TlsContext() = default;

  SslContext context_ = make_ssl_context(TLS_client_method());
};

// TLS over a Socket, which must outlive it. read() and write() behave as the Socket's do.
class TlsSession {
 public:
  explicit TlsSession(Socket& socket) : socket_(socket) {}
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

  // Verifies that the server's certificate is for `server_name`, a host name or an IP address.
  Result<Done> handshake(const TlsContext& context, const std::string& server_name,
                         const Deadline& deadline);

  std::size_t write(std::string_view bytes);

  // `space` must have room for a whole TLS record, 16 KiB, so that no bytes stay in OpenSSL where
  // poll() cannot see them.
  Result<std::size_t> read(std::span<char> space);

  bool wants_to_write() const { return SSL_want_write(ssl_.get()); }

 private:
  static const BIO_METHOD* socket_method();

  bool expect_name(const std::string& server_name);
  void note_failure(int status);

  Socket& socket_;
  std::unique_ptr<SSL, void (*)(SSL*)> ssl_{nullptr, SSL_free};
  std::optional<Error> failure_;
};

}  // namespace floe::transport
