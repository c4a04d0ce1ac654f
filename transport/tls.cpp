#include "floe/transport/tls.h"

#include <sys/socket.h>

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe::transport {
namespace {

Error cannot_load(const std::string& what, const std::string& path) {
  return {ErrorCode::kBadOptions,
          "cannot load " + what + " from " + printable(path) + ": " + take_openssl_error()};
}

Result<Done> load_identity(SSL_CTX* context, const TlsOptions& options) {
  if (options.certificate_file.empty()) {
    if (options.key_file.empty()) {
      return Done{};
    }
    return Error{ErrorCode::kBadOptions, "a TLS key needs its certificate too"};
  }
  if (!load_certificate(context, options.certificate_file)) {
    return cannot_load("a PEM certificate", options.certificate_file);
  }
  const std::string& key = options.key_file.empty() ? options.certificate_file : options.key_file;
  if (!load_key(context, key)) {
    return cannot_load("the certificate's unencrypted PEM key", key);
  }
  return Done{};
}

}  // namespace

Result<TlsContext> TlsContext::load(const TlsOptions& options) {
  TlsContext loaded;
  SSL_CTX* const context = loaded.get();
  if (context == nullptr) {
    return Error{ErrorCode::kTlsFailed, "cannot start OpenSSL: " + take_openssl_error()};
  }
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);

  if (options.ca_file.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else if (!load_authorities(context, options.ca_file)) {
    return cannot_load("PEM certificates", options.ca_file);
  }
  if (const Result<Done> identity = load_identity(context, options); !identity) {
    return identity.error();
  }
  return loaded;
}

// OpenSSL's own socket BIO uses write(), which raises SIGPIPE.
const BIO_METHOD* TlsSession::socket_method() {
  static const BIO_METHOD* const method = [] {
    BIO_METHOD* const made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "floe");
    check(made != nullptr, "there is memory for a BIO method");
    BIO_meth_set_write_ex(made, [](BIO* bio, const char* data, size_t size, size_t* written) {
      BIO_clear_retry_flags(bio);
      *written = static_cast<TlsSession*>(BIO_get_data(bio))->socket_.write({data, size});
      if (*written == 0) {
        BIO_set_retry_write(bio);
      }
      return *written > 0 ? 1 : 0;
    });
    BIO_meth_set_read_ex(made, [](BIO* bio, char* data, size_t size, size_t* received) {
      BIO_clear_retry_flags(bio);
      auto* const session = static_cast<TlsSession*>(BIO_get_data(bio));
      const Result<std::size_t> result = session->socket_.read({data, size});
      *received = result ? *result : 0;
      if (!result) {
        session->failure_ = result.error();
      } else if (*received == 0) {
        BIO_set_retry_read(bio);
      }
      return *received > 0 ? 1 : 0;
    });
    BIO_meth_set_ctrl(
        made, [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
    return made;
  }();
  return method;
}

TlsSession::~TlsSession() {
  if (ssl_ && !failure_) {
    SSL_shutdown(ssl_.get());
    ERR_clear_error();
  }
}

Result<Done> TlsSession::handshake(const TlsContext& context, const std::string& server_name,
                                   const Deadline& deadline) {
  ssl_.reset(SSL_new(context.get()));
  BIO* const bio = BIO_new(socket_method());
  check(ssl_ && bio != nullptr, "there is memory for a TLS session");
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_.get(), bio, bio);
  if (!expect_name(server_name)) {
    return Error{ErrorCode::kBadOptions, quote(server_name) + " is not a name that TLS can verify"};
  }

  while (true) {
    ERR_clear_error();
    const int status = SSL_connect(ssl_.get());
    if (status == 1) {
      return Done{};
    }
    note_failure(status);
    if (failure_) {
      break;
    }
    if (deadline.passed()) {
      return Error{ErrorCode::kTimedOut, socket_.peer() + " did not finish the TLS handshake in " +
                                             format_duration(deadline.timeout()) +
                                             "; does it serve TLS?"};
    }
    socket_.wait(wants_to_write(), deadline);
  }
  if (const long verdict = SSL_get_verify_result(ssl_.get()); verdict != X509_V_OK) {
    return Error{ErrorCode::kTlsFailed, "cannot trust " + socket_.peer() + " as " +
                                            quote(server_name) + ": " +
                                            X509_verify_cert_error_string(verdict)};
  }
  return Error{ErrorCode::kTlsFailed, failure_->message + "; does it serve TLS 1.2 or later?"};
}

bool TlsSession::expect_name(const std::string& server_name) {
  // To OpenSSL an empty name means no check, and a leading dot means any subdomain.
  if (server_name.empty() || server_name.starts_with('.')) {
    return false;
  }
  X509_VERIFY_PARAM* const checks = SSL_get0_param(ssl_.get());
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  if (X509_VERIFY_PARAM_set1_ip_asc(checks, server_name.c_str()) == 1) {
    return true;
  }
  // SSL_set_tlsext_host_name is this call, in a macro with a C cast.
  std::string name = server_name;
  return X509_VERIFY_PARAM_set1_host(checks, name.data(), name.size()) == 1 &&
         SSL_ctrl(ssl_.get(), SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
                  name.data()) == 1;
}

std::size_t TlsSession::write(std::string_view bytes) {
  std::size_t written = 0;
  if (!failure_) {
    ERR_clear_error();
    note_failure(SSL_write_ex(ssl_.get(), bytes.data(), bytes.size(), &written));
  }
  if (failure_) {
    // Wakes the caller, so that read() reports the failure.
    ::shutdown(socket_.descriptor(), SHUT_RDWR);
    return bytes.size();
  }
  return written;
}

Result<std::size_t> TlsSession::read(std::span<char> space) {
  std::size_t received = 0;
  if (!failure_) {
    ERR_clear_error();
    note_failure(SSL_read_ex(ssl_.get(), space.data(), space.size(), &received));
  }
  if (failure_) {
    return *failure_;
  }
  return received;
}

void TlsSession::note_failure(int status) {
  const int kind = SSL_get_error(ssl_.get(), status);
  if (failure_ || kind == SSL_ERROR_NONE || kind == SSL_ERROR_WANT_READ ||
      kind == SSL_ERROR_WANT_WRITE) {
    return;
  }
  if (kind == SSL_ERROR_ZERO_RETURN) {
    failure_ = {ErrorCode::kDisconnected, socket_.peer() + " closed the connection"};
  } else {
    failure_ = {ErrorCode::kTlsFailed,
                "TLS with " + socket_.peer() + " failed: " + take_openssl_error()};
  }
}

}  // namespace floe::transport
