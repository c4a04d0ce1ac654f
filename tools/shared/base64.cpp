#include "floe/tools/shared/base64.h"

#include <limits>

#include <openssl/evp.h>

namespace floe::tool {
namespace {

const unsigned char* unsigned_data(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* unsigned_data(std::string& bytes) {
  return reinterpret_cast<unsigned char*>(bytes.data());
}

}  // namespace

std::string encode_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(unsigned_data(text), unsigned_data(bytes), static_cast<int>(bytes.size()));
  return text;
}

std::optional<std::string> decode_base64(std::string_view text) {
  if (text.empty()) {
    return "";
  }
  if (text.size() % 4 != 0 || text.size() > std::numeric_limits<int>::max()) {
    return std::nullopt;
  }
  std::string bytes(text.size() / 4 * 3, '\0');
  EVP_DecodeBlock(unsigned_data(bytes), unsigned_data(text), static_cast<int>(text.size()));
  if (text.ends_with('=')) {
    bytes.resize(bytes.size() - (text.ends_with("==") ? 2 : 1));
  }
  // OpenSSL lets padding and spaces pass in the wrong places.
  if (encode_base64(bytes) != text) {
    return std::nullopt;
  }
  return bytes;
}

}  // namespace floe::tool
