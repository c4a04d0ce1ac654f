// Key heads: the four bytes of a key that follow a node's common prefix, as an integer that orders
// as those bytes do. A node keeps its keys' heads in a sorted array, so one vector search settles
// most lookups without touching a key.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <string_view>

namespace floe::btree {

// Signed, since AVX2 compares only signed integers.
using Head = std::int32_t;

// Arrays of heads are filled up to a whole vector with a head that no other exceeds.
inline constexpr std::size_t kHeadsPerVector = 8;
inline constexpr Head kPaddingHead = std::numeric_limits<Head>::max();

// Bytes beyond the key's end count as 0, so equal heads do not imply equal bytes.
inline Head key_head(std::string_view key, std::size_t prefix_size) {
  std::uint32_t bytes = 0;
  if (key.size() >= prefix_size + sizeof(bytes)) {
    std::memcpy(&bytes, key.data() + prefix_size, sizeof(bytes));
  } else if (key.size() > prefix_size && key.size() >= sizeof(bytes)) {
    std::memcpy(&bytes, key.data() + key.size() - sizeof(bytes), sizeof(bytes));
    bytes >>= 8 * (prefix_size + sizeof(bytes) - key.size());
  } else {
    for (std::size_t i = prefix_size; i < key.size(); ++i) {
      bytes |= std::uint32_t{static_cast<unsigned char>(key[i])} << (8 * (i - prefix_size));
    }
  }
  return static_cast<Head>(__builtin_bswap32(bytes) ^ 0x8000'0000U);
}

// Counts the heads below `head` in a sorted, padded array of `size` heads.
using HeadSearch = std::size_t (*)(const Head* heads, std::size_t size, Head head);

std::size_t search_heads_portably(const Head* heads, std::size_t size, Head head);

// The fastest search that this processor supports.
HeadSearch best_head_search();

}  // namespace floe::btree
