#include "floe/server/base/password.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "floe/common/check.h"

namespace floe {

bool Password::matches(std::string_view attempt) const {
  return CRYPTO_memcmp(digest_of(attempt).data(), digest_.data(), digest_.size()) == 0;
}

Password::Digest Password::digest_of(std::string_view text) {
  Digest digest{};
  check(EVP_Digest(text.data(), text.size(), digest.data(), nullptr, EVP_sha256(), nullptr) == 1,
        "OpenSSL computes SHA-256");
  return digest;
}

}  // namespace floe
