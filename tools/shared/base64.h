// Standard, padded base64 (RFC 4648).
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace floe::tool {

std::string encode_base64(std::string_view bytes);

// Takes exactly what encode_base64 writes.
std::optional<std::string> decode_base64(std::string_view text);

}  // namespace floe::tool
