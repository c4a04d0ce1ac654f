// Sizes as events and recipes store them: seven bits to a byte, the lowest first.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace floe {

inline constexpr std::size_t kMaxVarintBytes = 5;

// Returns the end of what it has written.
inline char* put_varint(char* at, std::size_t value) {
  for (; value >= 0x80; value >>= 7U) {
    *at++ = static_cast<char>(value | 0x80U);
  }
  *at++ = static_cast<char>(value);
  return at;
}

// Takes a number off the front of `bytes`. False if there is none, or it is above `most`.
inline bool take_varint(std::string_view& bytes, std::size_t most, std::size_t& value) {
  value = 0;
  for (std::size_t i = 0; i < kMaxVarintBytes && !bytes.empty(); ++i) {
    const auto byte = static_cast<std::uint8_t>(bytes.front());
    bytes.remove_prefix(1);
    value |= std::size_t{byte & 0x7fU} << (7 * i);
    if (byte < 0x80) {
      return value <= most;
    }
  }
  return false;
}

}  // namespace floe
