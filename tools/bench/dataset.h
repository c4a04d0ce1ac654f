// Generates the keys and values that floe-bench writes, and checks those that it reads back.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "floe/tools/bench/protocol.h"

namespace floe::bench {

enum class KeyStyle : std::uint8_t {
  kNumbered,
  kPaths,   // The digits are in three places: after the prefix, in the middle and at the end.
  kRandom,  // After the prefix, every character comes from a hash.
};

inline constexpr std::array<std::string_view, 3> kKeyStyleNames{"numbered", "paths", "random"};

// Maps a number to a key, and to values that can be checked from the key alone. Each thread has its
// own Dataset.
//
// A numbered key is "bench:", dots, and ten digits, so keys sort by number, and keys of different
// sizes do not interleave. A short key has as much of that as fits, and the digits take priority.
// Each key has 64 variants of its value, which differ throughout, so a torn write is detected too.
class Dataset {
 public:
  static constexpr unsigned kVariants = 64;

  static constexpr std::size_t kMinPathBytes = 24;

  // A counter starts with four digits and goes up in steps of 1,000, so its last three digits
  // identify its key.
  static constexpr std::size_t kCounterBytes = 4;
  static constexpr std::uint32_t kCounterStep = 1'000;

  Dataset(std::size_t key_bytes, std::size_t value_bytes, KeyStyle style = KeyStyle::kNumbered);

  // How many keys of this size there are.
  static std::uint64_t capacity(std::size_t key_bytes);

  // Each result is valid until the next call of the same function.
  std::string_view key(std::uint64_t number);
  Value value(std::uint64_t number, unsigned variant);
  Value counter(std::uint64_t number);

  // The inverse of key(). It works only for numbered keys.
  std::optional<std::uint64_t> number_of(std::string_view key) const;
  bool is_value_of(std::uint64_t number, std::string_view bytes);
  static bool is_counter_of(std::uint64_t number, std::int64_t count);

 private:
  void write_random_key(std::uint64_t number);

  KeyStyle style_;
  std::string key_;
  std::size_t digits_;
  std::size_t value_bytes_;
  std::array<char, 8> head_{};  // Seven characters of a hash, then the variant.
  std::string filler_;          // The rest of a value is a window on this.
};

}  // namespace floe::bench
