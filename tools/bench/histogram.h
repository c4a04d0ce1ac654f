// Records latencies and computes their quantiles.
#pragma once

#include <algorithm>
#include <bit>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace floe::bench {

// Latencies, kept to within 1% in fixed memory: each power of two has 128 equal buckets.
class Histogram {
 public:
  using Duration = std::chrono::nanoseconds;

  void record(Duration latency) {
    latency = std::max(latency, Duration::zero());
    ++counts_[bucket_of(static_cast<std::uint64_t>(latency.count()))];
    ++count_;
    total_ns_ += static_cast<double>(latency.count());
    max_ = std::max(max_, latency);
  }

  void add(const Histogram& other);

  std::uint64_t count() const { return count_; }
  Duration max() const { return max_; }
  Duration mean() const;

  // Returns the latency that this share of the samples did not exceed. The result is never too low.
  Duration quantile(double share) const;

  // Counts the samples in buckets that end at or below `limit`.
  std::uint64_t count_up_to(Duration limit) const;

 private:
  static constexpr std::size_t kPrecisionBits = 7;

  static std::size_t bucket_of(std::uint64_t ns) {
    const std::size_t shift = std::bit_width(ns >> (kPrecisionBits + 1));
    return (shift << kPrecisionBits) + (ns >> shift);
  }

  static Duration highest_in(std::size_t bucket);

  std::vector<std::uint64_t> counts_ =
      std::vector<std::uint64_t>(bucket_of(Duration::max().count()) + 1);
  std::uint64_t count_ = 0;
  double total_ns_ = 0;
  Duration max_{0};
};

}  // namespace floe::bench
