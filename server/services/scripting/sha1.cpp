#include "floe/server/services/scripting/sha1.h"

#include <memory>

#include <openssl/evp.h>

#include "floe/common/check.h"

namespace floe::scripting {

std::optional<Sha1Digits> sha1_digits(std::string_view bytes, FunctionRef<bool()> must_stop) {
  constexpr std::size_t kPieceBytes = std::size_t{32} * 1024;
  constexpr std::string_view kHexDigits = "0123456789abcdef";

  // Fetched once, since that takes a lock and longer than a short text's digest.
  static const EVP_MD* const algorithm = EVP_MD_fetch(nullptr, "SHA1", nullptr);
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> digest(EVP_MD_CTX_new(),
                                                                       EVP_MD_CTX_free);
  check(digest && EVP_DigestInit_ex(digest.get(), algorithm, nullptr) == 1, "OpenSSL has SHA-1");
  for (std::size_t start = 0; start < bytes.size(); start += kPieceBytes) {
    if (start > 0 && must_stop()) {
      return std::nullopt;
    }
    const std::string_view piece = bytes.substr(start, kPieceBytes);
    EVP_DigestUpdate(digest.get(), piece.data(), piece.size());
  }

  std::array<unsigned char, 20> sum{};
  check(EVP_DigestFinal_ex(digest.get(), sum.data(), nullptr) == 1, "a digest can be finished");
  Sha1Digits digits;
  for (std::size_t i = 0; i < sum.size(); ++i) {
    digits[2 * i] = kHexDigits[sum[i] / 16U];
    digits[2 * i + 1] = kHexDigits[sum[i] % 16U];
  }
  return digits;
}

}  // namespace floe::scripting
