#include "floe/server/runtime/net/tls.h"

#include <string_view>

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include "floe/server/base/log.h"
#include "floe/transport/tls_setup.h"

namespace floe {
namespace {

using transport::take_openssl_error;

Error file_error(std::string_view option, const std::string& path, std::string_view expected) {
  return {fmt::format("{}: cannot use {} as {}: {}", option, path, expected, take_openssl_error())};
}

class TlsStream final : public Stream {
 public:
  TlsStream(SSL_CTX* context, int socket) : session_(SSL_new(context), SSL_free) {
    check(session_ != nullptr && SSL_set_fd(session_.get(), socket) == 1,
          "the system has memory for a TLS session");
    SSL_set_accept_state(session_.get());
  }

  Transfer read(std::span<char> room) override {
    std::size_t bytes = 0;
    const int result = SSL_read_ex(session_.get(), room.data(), room.size(), &bytes);
    return result == 1 ? Transfer{Transfer::Status::kMoved, bytes} : Transfer{failure(result)};
  }

  Transfer write(std::string_view text) override {
    std::size_t bytes = 0;
    const int result = SSL_write_ex(session_.get(), text.data(), text.size(), &bytes);
    return result == 1 ? Transfer{Transfer::Status::kMoved, bytes} : Transfer{failure(result)};
  }

  std::size_t buffered_bytes() const override {
    return static_cast<std::size_t>(SSL_pending(session_.get()));
  }

  bool is_established() const override { return SSL_is_init_finished(session_.get()) == 1; }

  void finish() override {
    if (!has_failed_ && is_established()) {
      SSL_shutdown(session_.get());
      ERR_clear_error();
    }
  }

 private:
  // Leaves the thread's error queue empty, as SSL_get_error needs it for the next call.
  Transfer::Status failure(int result) {
    switch (SSL_get_error(session_.get(), result)) {
      case SSL_ERROR_WANT_READ:
        return Transfer::Status::kWaitRead;
      case SSL_ERROR_WANT_WRITE:
        return Transfer::Status::kWaitWrite;
      case SSL_ERROR_ZERO_RETURN:
        ERR_clear_error();
        return Transfer::Status::kEnd;
      case SSL_ERROR_SSL:
        has_failed_ = true;
        log(LogLevel::kDebug, "TLS failed on a connection: " + take_openssl_error());
        return Transfer::Status::kRejected;
      default:
        has_failed_ = true;
        ERR_clear_error();
        return Transfer::Status::kBroken;
    }
  }

  const std::unique_ptr<SSL, decltype(&SSL_free)> session_;
  bool has_failed_ = false;
};

void set_policy(SSL_CTX* context) {
  // Requests are framed, so a stream that is cut short cannot pass for a whole one. Without
  // resumption, every connection is checked against the certificates that are loaded now.
  SSL_CTX_set_options(
      context, SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_TICKET | SSL_OP_CIPHER_SERVER_PREFERENCE);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
}

Result<Done> read_files(SSL_CTX* context, const TlsFiles& files) {
  if (!transport::load_certificate(context, files.certificate)) {
    return file_error("tls-cert", files.certificate, "a PEM certificate");
  }
  if (!transport::load_key(context, files.key)) {
    return file_error("tls-key", files.key, "the certificate's unencrypted PEM key");
  }
  if (!files.client_authority.empty()) {
    if (!transport::load_authorities(context, files.client_authority)) {
      return file_error("tls-ca", files.client_authority, "PEM certificates");
    }
    SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(files.client_authority.c_str()));
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  }
  return Done{};
}

}  // namespace

Result<Done> TlsContext::load() {
  transport::SslContext context = transport::make_ssl_context(TLS_server_method());
  if (!context) {
    return Error{"cannot set up TLS: " + take_openssl_error()};
  }
  set_policy(context.get());
  if (auto read = read_files(context.get(), files_); !read) {
    return read;
  }
  const std::scoped_lock lock(mutex_);
  context_ = std::move(context);
  return Done{};
}

std::unique_ptr<Stream> TlsContext::make_stream(int socket) const {
  const std::scoped_lock lock(mutex_);
  return std::make_unique<TlsStream>(context_.get(), socket);
}

}  // namespace floe
