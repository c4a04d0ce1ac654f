// The OpenSSL set-up that servers and clients share.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include <openssl/ssl.h>

namespace floe::transport {

using SslContext = std::shared_ptr<SSL_CTX>;

// A context for TLS 1.2 or later on non-blocking sockets, or null if OpenSSL fails. It never
// renegotiates, and never asks the terminal for a key's pass phrase.
SslContext make_ssl_context(const SSL_METHOD* method);

// Each returns false if the PEM file cannot be used, and take_openssl_error() then says why.
bool load_certificate(SSL_CTX* context, const std::string& path);
bool load_key(SSL_CTX* context, const std::string& path);  // Call load_certificate() first.
bool load_authorities(SSL_CTX* context, const std::string& path);

// Returns the cause of the last failure on this thread, and empties OpenSSL's error queue.
std::string take_openssl_error();

// The host names for which a PEM certificate is valid, with a sample in place of a wildcard.
std::vector<std::string> names_in_certificate(const std::string& path);

}  // namespace floe::transport
