#include "floe/server/net/tls.h"

#include <string_view>
#include <system_error>

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "floe/server/log.h"

namespace floe {
namespace {

// The first error in the thread's queue is the cause, and the rest are its consequences.
std::string take_openssl_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_GET_LIB(code) == ERR_LIB_SYS) {
    return std::generic_category().message(ERR_GET_REASON(code));
  }
  const char* const reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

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
  if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION) {
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  }
  // Requests are framed, so a stream that is cut short cannot pass for a whole one. Without
  // resumption, every connection is checked against the certificates that are loaded now.
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF |
                                   SSL_OP_NO_TICKET | SSL_OP_CIPHER_SERVER_PREFERENCE);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                SSL_MODE_RELEASE_BUFFERS);
  // By default an encrypted key would make OpenSSL wait for a pass phrase at the terminal.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
}

Result<Done> read_files(SSL_CTX* context, const TlsFiles& files) {
  if (SSL_CTX_use_certificate_chain_file(context, files.certificate.c_str()) != 1) {
    return file_error("tls-cert", files.certificate, "a PEM certificate");
  }
  if (SSL_CTX_use_PrivateKey_file(context, files.key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context) != 1) {
    return file_error("tls-key", files.key, "the certificate's unencrypted PEM key");
  }
  if (!files.client_authority.empty()) {
    if (SSL_CTX_load_verify_file(context, files.client_authority.c_str()) != 1) {
      return file_error("tls-ca", files.client_authority, "PEM certificates");
    }
    SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(files.client_authority.c_str()));
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  }
  return Done{};
}

}  // namespace

std::vector<std::string> names_in_certificate(const std::string& path) {
  constexpr std::size_t kMostNames = 16;
  const std::unique_ptr<BIO, decltype(&BIO_free)> file(BIO_new_file(path.c_str(), "r"), BIO_free);
  const std::unique_ptr<X509, decltype(&X509_free)> certificate(
      file ? PEM_read_bio_X509(file.get(), nullptr, nullptr, nullptr) : nullptr, X509_free);
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> listed(
      static_cast<GENERAL_NAMES*>(
          certificate ? X509_get_ext_d2i(certificate.get(), NID_subject_alt_name, nullptr, nullptr)
                      : nullptr),
      GENERAL_NAMES_free);
  ERR_clear_error();

  std::vector<std::string> names;
  for (int i = 0; i < sk_GENERAL_NAME_num(listed.get()) && names.size() < kMostNames; ++i) {
    const auto* const entry = static_cast<const GENERAL_NAME*>(
        OPENSSL_sk_value(ossl_check_const_GENERAL_NAME_sk_type(listed.get()), i));
    if (entry->type == GEN_DNS) {
      const std::string name(reinterpret_cast<const char*>(ASN1_STRING_get0_data(entry->d.dNSName)),
                             static_cast<std::size_t>(ASN1_STRING_length(entry->d.dNSName)));
      names.push_back(name.starts_with("*.") ? "floe" + name.substr(1) : name);
    }
  }
  return names;
}

Result<Done> TlsContext::load() {
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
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
