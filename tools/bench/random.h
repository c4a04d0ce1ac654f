// Provides fast, repeatable random numbers and bit mixers. They are not fit for secrets.
#pragma once

#include <cstddef>
#include <cstdint>

namespace floe::bench {

// Spreads each bit of the input over the whole output; SplitMix64's finaliser.
constexpr std::uint64_t mix(std::uint64_t bits) {
  bits = (bits ^ bits >> 30) * 0xBF58'476D'1CE4'E5B9;
  bits = (bits ^ bits >> 27) * 0x94D0'49BB'1331'11EB;
  return bits ^ bits >> 31;
}

// One-to-one on the numbers of `width` bits, from 1 to 63.
constexpr std::uint64_t permute(std::uint64_t number, std::size_t width) {
  const std::uint64_t mask = (std::uint64_t{1} << width) - 1;
  for (int round = 0; round < 3; ++round) {
    number = (number + 1) * 0xBF58'476D'1CE4'E5B9 & mask;
    number ^= number >> (width + 1) / 2;
  }
  return number;
}

// SplitMix64 (Steele, Lea and Flood, 2014): about a nanosecond a number.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix(seed)) {}

  std::uint64_t next() { return mix(state_ += 0x9E37'79B9'7F4A'7C15); }

  std::uint64_t below(std::uint64_t bound) {
    __extension__ using Wide = unsigned __int128;
    return static_cast<std::uint64_t>(Wide{next()} * bound >> 64);
  }

  // Returns a number that is at least 0 and below 1.
  double fraction() { return static_cast<double>(next() >> 11) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

}  // namespace floe::bench
