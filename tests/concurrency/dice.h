#pragma once

#include <cstddef>
#include <cstdint>

namespace floe::testing {

// Random choices that depend on the seed alone, whatever the standard library, and that are
// unrelated for neighbouring seeds. The generator is SplitMix64 (Steele, Lea and Flood, 2014).
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : state_(seed) {}

  std::uint64_t roll() {
    state_ += 0x9E37'79B9'7F4A'7C15;
    std::uint64_t mixed = (state_ ^ (state_ >> 30U)) * 0xBF58'476D'1CE4'E5B9;
    mixed = (mixed ^ (mixed >> 27U)) * 0x94D0'49BB'1331'11EB;
    return mixed ^ (mixed >> 31U);
  }

  std::size_t below(std::size_t bound) { return roll() % bound; }
  std::size_t between(std::size_t low, std::size_t high) { return low + below(high - low + 1); }
  bool one_in(std::size_t odds) { return below(odds) == 0; }

  // For another thread, whose choices then do not depend on the schedule.
  Dice split() { return Dice(roll()); }

 private:
  std::uint64_t state_;
};

}  // namespace floe::testing
