#include "floe/transport/tls_setup.h"

#include <system_error>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

namespace floe::transport {

SslContext make_ssl_context(const SSL_METHOD* method) {
  ERR_clear_error();
  SSL_CTX* const context = SSL_CTX_new(method);
  if (context == nullptr) {
    return nullptr;
  }
  if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION) {
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  }
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return -1; });
  return {context, SSL_CTX_free};
}

bool load_certificate(SSL_CTX* context, const std::string& path) {
  return SSL_CTX_use_certificate_chain_file(context, path.c_str()) == 1;
}

bool load_key(SSL_CTX* context, const std::string& path) {
  return SSL_CTX_use_PrivateKey_file(context, path.c_str(), SSL_FILETYPE_PEM) == 1 &&
         SSL_CTX_check_private_key(context) == 1;
}

bool load_authorities(SSL_CTX* context, const std::string& path) {
  return SSL_CTX_load_verify_file(context, path.c_str()) == 1;
}

// The oldest error in the queue is the cause, and the later ones are its consequences.
std::string take_openssl_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) {
    return std::generic_category().message(ERR_GET_REASON(code));
  }
  const char* const reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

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

}  // namespace floe::transport
