// Raw memory: what it is for, what it really costs, and how to fetch it early.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/storage/lockfree/atomic.h"

namespace floe {

enum class MemoryPart : std::uint8_t { kRecords, kIndex, kExpiry, kGarbage };

constexpr std::size_t round_up(std::size_t value, std::size_t power_of_two) {
  return (value + power_of_two - 1) & ~(power_of_two - 1);
}

// What the allocator sets aside for a request. These are jemalloc's size classes: steps of 16 bytes
// up to 128, then four for each doubling.
constexpr std::size_t allocated_bytes(std::size_t requested) {
  if (requested <= 128) {
    return round_up(requested, 16);
  }
  return round_up(requested, std::bit_floor(requested - 1) / 4);
}

// Starts to fetch the cache lines of [address, address + bytes), which need not be valid memory.
inline void prefetch(const void* address, std::size_t bytes = 1) {
  const auto first = reinterpret_cast<std::uintptr_t>(address);
  for (std::size_t offset = 0; offset + 1 < bytes; offset += kCacheLineBytes) {
    __builtin_prefetch(reinterpret_cast<const void*>(first + offset));
  }
  __builtin_prefetch(reinterpret_cast<const void*>(first + bytes - 1));
}

// Returns the end of the copy. GCC 12 compiles std::ranges::copy of a string_view to a byte loop.
inline char* copy_bytes(std::string_view bytes, char* out) {
  return std::copy_n(bytes.data(), bytes.size(), out);
}

// The array that lies `offset` bytes into a variable-size object.
template <typename Element>
Element* trailing(const void* object, std::size_t offset) {
  return reinterpret_cast<Element*>(static_cast<char*>(const_cast<void*>(object)) + offset);
}

}  // namespace floe
