// What the commands on some bytes or bits of a value share. To them, an absent key has an empty
// value.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/server/protocols/resp/call.h"

namespace floe::resp {

inline ValueView value_of(const Record* record) {
  return record == nullptr ? ValueView() : ValueView(*record);
}

inline ValueView read_value(KeyCall& call) {
  return value_of(call.get());
}

struct Extent {
  std::size_t start = 0;
  std::size_t size = 0;
};

// `first` and `last` are inclusive, and count from the end if they are negative. One that lies
// before the start stands for the start.
inline Extent clamped_extent(std::int64_t first, std::int64_t last, std::int64_t size) {
  first = std::max<std::int64_t>(first < 0 ? first + size : first, 0);
  last = std::min(std::max<std::int64_t>(last < 0 ? last + size : last, 0), size - 1);
  if (first > last) {
    return {};
  }
  return {static_cast<std::size_t>(first), static_cast<std::size_t>(last - first + 1)};
}

// The same, but negative bounds in the wrong order give nothing even if both lie before the start.
inline Extent extent_of(std::int64_t first, std::int64_t last, std::int64_t size) {
  return first < 0 && first > last ? Extent{} : clamped_extent(first, last, size);
}

}  // namespace floe::resp
