// Encodes and decodes standard, padded base64 (RFC 4648).
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace floe::tool {

std::string encode_base64(std::string_view bytes);

// Accepts only text that encode_base64() could have written.
std::optional<std::string> decode_base64(std::string_view text);

}  // namespace floe::tool
