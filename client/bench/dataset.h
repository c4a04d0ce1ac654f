#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "floe/client/bench/codec.h"

namespace floe::bench {

// Numbered keys, and values that can be checked from the key alone. One for each thread.
//
// A key is "bench:", dots, and its number in ten digits, so keys sort by number, and those of
// different sizes do not mingle. A short key has as much of that as fits, digits first.
// Each key has 64 editions of its value, all different throughout, so a torn write shows too.
class Dataset {
 public:
  static constexpr unsigned kEditions = 64;

  Dataset(std::size_t key_bytes, std::size_t value_bytes);

  // How many keys of this size there are.
  static std::uint64_t capacity(std::size_t key_bytes);

  // Each is valid until the next call of the same function.
  std::string_view key(std::uint64_t number);
  Value value(std::uint64_t number, unsigned edition);

  std::optional<std::uint64_t> number_of(std::string_view key) const;
  bool is_value_of(std::uint64_t number, std::string_view bytes);

 private:
  std::string key_;
  std::size_t digits_;
  std::size_t value_bytes_;
  std::array<char, 8> head_{};  // Seven characters of a hash, then the edition.
  std::string filler_;          // The rest of a value is a window on this.
};

}  // namespace floe::bench
