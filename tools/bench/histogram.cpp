#include "floe/tools/bench/histogram.h"

#include <cmath>

namespace floe::bench {

void Histogram::add(const Histogram& other) {
  for (std::size_t bucket = 0; bucket < counts_.size(); ++bucket) {
    counts_[bucket] += other.counts_[bucket];
  }
  count_ += other.count_;
  total_ns_ += other.total_ns_;
  max_ = std::max(max_, other.max_);
}

Histogram::Duration Histogram::mean() const {
  return Duration(count_ == 0 ? 0 : std::llround(total_ns_ / static_cast<double>(count_)));
}

Histogram::Duration Histogram::quantile(double share) const {
  const double wanted = std::max(1.0, std::ceil(share * static_cast<double>(count_)));
  std::uint64_t seen = 0;
  for (std::size_t bucket = 0; bucket < counts_.size(); ++bucket) {
    seen += counts_[bucket];
    if (static_cast<double>(seen) >= wanted) {
      return std::min(highest_in(bucket), max_);
    }
  }
  return max_;
}

std::uint64_t Histogram::count_up_to(Duration limit) const {
  std::uint64_t seen = 0;
  for (std::size_t bucket = 0; bucket < counts_.size() && highest_in(bucket) <= limit; ++bucket) {
    seen += counts_[bucket];
  }
  return seen;
}

Histogram::Duration Histogram::highest_in(std::size_t bucket) {
  const std::size_t shift = std::max<std::size_t>(bucket >> kPrecisionBits, 1) - 1;
  const std::uint64_t leading_bits = bucket - (shift << kPrecisionBits);
  return Duration(((leading_bits + 1) << shift) - 1);
}

}  // namespace floe::bench
