#include "floe/client/bench/key_chooser.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace floe::bench {
namespace {

constexpr double kAreaExponent = 1 - KeyChooser::kZipfExponent;

double weight(double position) {
  return std::pow(position, -KeyChooser::kZipfExponent);
}

// An integral of weight().
double area_up_to(double position) {
  return std::pow(position, kAreaExponent) / kAreaExponent;
}

double position_of(double area) {
  return std::pow(area * kAreaExponent, 1 / kAreaExponent);
}

// Steps of the golden ratio leave successive ranks as far apart as can be.
std::uint64_t stride_for(std::uint64_t count) {
  auto stride = static_cast<std::uint64_t>(static_cast<double>(count) / std::numbers::phi);
  while (std::gcd(stride, count) != 1) {
    ++stride;
  }
  return stride;
}

}  // namespace

KeyChooser::KeyChooser(Distribution distribution, std::uint64_t count, std::uint64_t first)
    : distribution_(distribution),
      count_(count),
      next_in_sequence_(first),
      stride_(stride_for(count)),
      lowest_area_(area_up_to(1.5) - weight(1)),
      highest_area_(area_up_to(static_cast<double>(count) + 0.5)),
      sure_distance_(2 - position_of(area_up_to(2.5) - weight(2))) {}

std::uint64_t KeyChooser::next_rank(Random& random) {
  if (distribution_ == Distribution::kUniform) {
    return random.below(count_);
  }
  if (distribution_ == Distribution::kZipf) {
    return next_zipf_rank(random);
  }
  if (next_in_sequence_ >= count_) {
    next_in_sequence_ = 0;
  }
  return next_in_sequence_++;
}

std::uint64_t KeyChooser::next_key(Random& random) {
  const std::uint64_t rank = next_rank(random);
  return distribution_ == Distribution::kZipf ? (rank + 1) * stride_ % count_ : rank;
}

// Rejection-inversion (Hörmann and Derflinger, 1996): draw a point under the continuous curve, and
// keep it if it lies within its whole number's exact weight. Nearly all are near enough to be sure.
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
