#include "floe/tools/bench/key_chooser.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>

namespace floe::bench {
namespace {

// Nearer to zero than this, dividing by the area's exponent loses the precision that ranks need.
constexpr double kLeastAreaExponent = 1e-4;

// Steps of the golden ratio leave successive ranks as far apart as can be.
std::uint64_t stride_for(std::uint64_t count) {
  auto stride = static_cast<std::uint64_t>(static_cast<double>(count) / std::numbers::phi);
  while (std::gcd(stride, count) != 1) {
    ++stride;
  }
  return stride;
}

}  // namespace

KeyChooser::KeyChooser(Distribution distribution, std::uint64_t count, std::uint64_t first,
                       double zipf_exponent)
    : distribution_(distribution),
      count_(count),
      next_in_sequence_(first),
      stride_(stride_for(count)),
      area_exponent_(std::abs(1 - zipf_exponent) < kLeastAreaExponent ? 0 : 1 - zipf_exponent),
      lowest_area_(area_up_to(1.5) - weight(1)),
      highest_area_(area_up_to(static_cast<double>(count) + 0.5)),
      sure_distance_(2 - position_of(area_up_to(2.5) - weight(2))) {}

std::uint64_t KeyChooser::next_rank(Random& random) {
  switch (distribution_) {
    case Distribution::kUniform:
      return random.below(count_);
    case Distribution::kZipf:
      return next_zipf_rank(random);
    case Distribution::kHot:
      return count_ / 2;
    case Distribution::kDescending:
      return count_ - 1 - next_in_turn();
    case Distribution::kShuffled:
      return shuffled(next_in_turn());
    case Distribution::kSequential:
      break;
  }
  return next_in_turn();
}

std::uint64_t KeyChooser::next_key(Random& random) {
  const std::uint64_t rank = next_rank(random);
  return distribution_ == Distribution::kZipf ? (rank + 1) * stride_ % count_ : rank;
}

std::uint64_t KeyChooser::next_in_turn() {
  if (next_in_sequence_ >= count_) {
    next_in_sequence_ = 0;
  }
  return next_in_sequence_++;
}

// Cycle walking: permute the numbers below a power of two, and repeat until the result is below the
// count. That gives a permutation of the numbers below the count.
std::uint64_t KeyChooser::shuffled(std::uint64_t position) const {
  const std::size_t width = std::bit_width(count_);
  position = permute(position, width);
  while (position >= count_) {
    position = permute(position, width);
  }
  return position;
}

double KeyChooser::weight(double position) const {
  return std::pow(position, area_exponent_ - 1);
}

// An integral of weight().
double KeyChooser::area_up_to(double position) const {
  return area_exponent_ == 0 ? std::log(position)
                             : std::pow(position, area_exponent_) / area_exponent_;
}

double KeyChooser::position_of(double area) const {
  return area_exponent_ == 0 ? std::exp(area) : std::pow(area * area_exponent_, 1 / area_exponent_);
}

// Rejection-inversion (Hörmann and Derflinger, 1996): draw a point under the continuous curve, and
// keep the point if it lies within the exact weight of the nearest rank. Most points are so near
// their rank that the weight need not be computed.
std::uint64_t KeyChooser::next_zipf_rank(Random& random) const {
  while (true) {
    const double area = lowest_area_ + random.fraction() * (highest_area_ - lowest_area_);
    const double position = position_of(area);
    const double whole = std::clamp(std::floor(position + 0.5), 1.0, static_cast<double>(count_));
    if (whole - position <= sure_distance_ || area >= area_up_to(whole + 0.5) - weight(whole)) {
      return static_cast<std::uint64_t>(whole) - 1;
    }
  }
}

}  // namespace floe::bench
