// A range of keys and a direction, which together describe a scan.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace floe {

enum class Direction : std::uint8_t { kForward, kReverse };

// The keys from `start`, inclusive, to `end`, exclusive. By default, every key.
struct KeyRange {
  std::string start;
  std::optional<std::string> end;

  static KeyRange with_prefix(std::string_view prefix);

  void intersect(const KeyRange& other);

  // Drops the keys that a scan in `direction` meets before `key`.
  void skip_to(std::string_view key, Direction direction);

  bool contains(std::string_view key) const { return key >= start && (!end || key < *end); }
  bool empty() const { return end && *end <= start; }
};

}  // namespace floe
