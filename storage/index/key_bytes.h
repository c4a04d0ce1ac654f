// Comparisons of keys, which sort bytewise and unsigned. Keys are mostly short, so these are inline
// and go a word at a time.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace floe {

static_assert(std::endian::native == std::endian::little);

inline constexpr std::size_t kWordBytes = sizeof(std::uint64_t);

inline std::uint64_t load_word(const char* bytes) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof(word));
  return word;
}

// Compares `size` bytes, like memcmp.
inline int compare_bytes(const char* left, const char* right, std::size_t size) {
  if (size < kWordBytes) {
    for (std::size_t i = 0; i < size; ++i) {
      if (left[i] != right[i]) {
        return static_cast<unsigned char>(left[i]) - static_cast<unsigned char>(right[i]);
      }
    }
    return 0;
  }
  const std::size_t last = size - kWordBytes;
  std::size_t at = 0;
  while (at < last && load_word(left + at) == load_word(right + at)) {
    at += kWordBytes;
  }
  at = std::min(at, last);
  const std::uint64_t left_word = __builtin_bswap64(load_word(left + at));
  const std::uint64_t right_word = __builtin_bswap64(load_word(right + at));
  return static_cast<int>(left_word > right_word) - static_cast<int>(left_word < right_word);
}

inline int compare_keys(std::string_view left, std::string_view right) {
  const int order = compare_bytes(left.data(), right.data(), std::min(left.size(), right.size()));
  if (order != 0) {
    return order;
  }
  return static_cast<int>(left.size() > right.size()) -
         static_cast<int>(left.size() < right.size());
}

inline bool key_less(std::string_view left, std::string_view right) {
  return compare_keys(left, right) < 0;
}

inline bool keys_equal(std::string_view left, std::string_view right) {
  return left.size() == right.size() && compare_bytes(left.data(), right.data(), left.size()) == 0;
}

inline std::size_t common_prefix_size(std::string_view left, std::string_view right) {
  return static_cast<std::size_t>(std::ranges::mismatch(left, right).in1 - left.begin());
}

}  // namespace floe
