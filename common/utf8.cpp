#include "floe/common/utf8.h"

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

namespace floe {
namespace {

// By the encoding's size in bytes.
constexpr std::array<char32_t, 5> kLowestCodePoint{0, 0, 0x80, 0x800, 0x10000};

bool starts_with_ascii_word(std::string_view bytes) {
  std::uint64_t word = 0;
  if (bytes.size() < sizeof word) {
    return false;
  }
  std::memcpy(&word, bytes.data(), sizeof word);
  return (word & 0x8080'8080'8080'8080) == 0;
}

}  // namespace

std::optional<CodePoint> decode_utf8(std::string_view bytes) {
  if (bytes.empty()) {
    return std::nullopt;
  }
  const auto lead = static_cast<unsigned char>(bytes[0]);
  const auto size = static_cast<std::size_t>(std::countl_one(lead));
  if (size == 0) {
    return CodePoint{lead, 1};
  }
  if (size == 1 || size > 4 || size > bytes.size()) {
    return std::nullopt;
  }
  char32_t value = lead & (0x7FU >> size);
  for (const char c : bytes.substr(1, size - 1)) {
    const auto byte = static_cast<unsigned char>(c);
    if ((byte & 0xC0) != 0x80) {
      return std::nullopt;
    }
    value = value << 6 | (byte & 0x3FU);
  }
  if (value < kLowestCodePoint[size] || value > 0x10FFFF || is_high_surrogate(value) ||
      is_low_surrogate(value)) {
    return std::nullopt;
  }
  return CodePoint{value, size};
}

void append_utf8(char32_t code_point, std::string& out) {
  unsigned size = 4;
  while (code_point < kLowestCodePoint[size]) {
    --size;
  }
  const unsigned lead = size == 1 ? 0 : 0xFF00U >> size;
  out += static_cast<char>(lead | code_point >> (6 * (size - 1)));
  for (unsigned rest = size - 1; rest > 0; --rest) {
    out += static_cast<char>(0x80 | (code_point >> (6 * (rest - 1)) & 0x3F));
  }
}

bool is_utf8(std::string_view bytes) {
  while (!bytes.empty()) {
    if (starts_with_ascii_word(bytes)) {
      bytes.remove_prefix(sizeof(std::uint64_t));
    } else if (const std::optional<CodePoint> code_point = decode_utf8(bytes)) {
      bytes.remove_prefix(code_point->size);
    } else {
      return false;
    }
  }
  return true;
}

}  // namespace floe
