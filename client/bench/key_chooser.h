#pragma once

#include <cstdint>

#include "floe/client/bench/random.h"
#include "floe/client/bench/workload.h"

namespace floe::bench {

// Picks among `count` keys, fewer than 2^32, with no table and no set-up time.
class KeyChooser {
 public:
  static constexpr double kZipfExponent = 0.99;  // YCSB's.

  // A sequential one starts at `first`.
  KeyChooser(Distribution distribution, std::uint64_t count, std::uint64_t first);

  // Below the count. Under Zipf's law, 0 is the most popular.
  std::uint64_t next_rank(Random& random);

  // The same, with the popular keys spread over the whole range.
  std::uint64_t next_key(Random& random);

 private:
  std::uint64_t next_zipf_rank(Random& random) const;

  Distribution distribution_;
  std::uint64_t count_;
  std::uint64_t next_in_sequence_;
  std::uint64_t stride_;  // Coprime with the count, so that no two ranks share a key.
  double lowest_area_;
  double highest_area_;
  double sure_distance_;
};

}  // namespace floe::bench
