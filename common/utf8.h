#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace floe {

struct CodePoint {
  char32_t value;
  std::size_t size;  // Of its encoding, in bytes.
};

// The character at the start of `bytes`. Overlong forms and surrogates are not UTF-8.
std::optional<CodePoint> decode_utf8(std::string_view bytes);

void append_utf8(char32_t code_point, std::string& out);

bool is_utf8(std::string_view bytes);

constexpr bool is_high_surrogate(char32_t unit) {
  return unit >= 0xD800 && unit < 0xDC00;
}

constexpr bool is_low_surrogate(char32_t unit) {
  return unit >= 0xDC00 && unit < 0xE000;
}

constexpr char32_t join_surrogates(char32_t high, char32_t low) {
  return 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00);
}

}  // namespace floe
