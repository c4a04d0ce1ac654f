// Integers as bytes in either order, for cmsgpack and struct.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {

inline constexpr std::size_t kMaxIntegerBytes = 32;

// Bytes beyond the eighth are zero.
inline void append_integer(TextBuffer& text, std::uint64_t value, std::size_t size,
                           std::endian order) {
  std::array<char, kMaxIntegerBytes> bytes{};
  for (std::size_t i = 0; i < std::min(size, sizeof(value)); ++i) {
    bytes[order == std::endian::little ? i : size - 1 - i] = static_cast<char>(value >> (8 * i));
  }
  text.append({bytes.data(), size});
}

// Bytes beyond the eighth are ignored.
inline std::uint64_t integer_from(std::string_view bytes, std::endian order) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const char byte = bytes[order == std::endian::big ? i : bytes.size() - 1 - i];
    value = (value << 8) | static_cast<unsigned char>(byte);
  }
  return value;
}

inline std::int64_t sign_extended(std::uint64_t value, std::size_t size) {
  const std::size_t spare_bits = size == 0 || size >= sizeof(value) ? 0 : 64 - 8 * size;
  return static_cast<std::int64_t>(value << spare_bits) >> spare_bits;
}

}  // namespace floe::scripting
