#include "floe/storage/index/key_range.h"

#include <algorithm>

namespace floe {

KeyRange KeyRange::with_prefix(std::string_view prefix) {
  KeyRange range{std::string(prefix), std::nullopt};
  const std::size_t last_raisable = prefix.find_last_not_of('\xff');
  if (last_raisable != std::string_view::npos) {
    range.end = prefix.substr(0, last_raisable + 1);
    range.end->back() = static_cast<char>(static_cast<unsigned char>(range.end->back()) + 1);
  }
  return range;
}

void KeyRange::intersect(const KeyRange& other) {
  start = std::max(start, other.start);
  if (other.end && (!end || *other.end < *end)) {
    end = other.end;
  }
}

void KeyRange::skip_to(std::string_view key, Direction direction) {
  if (direction == Direction::kForward) {
    start = key;
  } else {
    end = std::string(key) + '\0';
  }
}

}  // namespace floe
