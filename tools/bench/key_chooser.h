// Chooses the key of each operation according to the workload's distribution.
#pragma once

#include <cstdint>

#include "floe/tools/bench/random.h"
#include "floe/tools/bench/workload.h"

namespace floe::bench {

// Picks among `count` keys, fewer than 2^32, with no table and no set-up time.
class KeyChooser {
 public:
  // A distribution that visits every key in turn skips the `first` keys at the start.
  KeyChooser(Distribution distribution, std::uint64_t count, std::uint64_t first,
             double zipf_exponent = kYcsbZipfExponent);

  // Returns a rank below the count. Under Zipf's law, rank 0 is the most popular.
  std::uint64_t next_rank(Random& random);

  // Like next_rank(), but spreads the popular keys over the whole range.
  std::uint64_t next_key(Random& random);

 private:
  std::uint64_t next_in_turn();
  std::uint64_t shuffled(std::uint64_t position) const;
  std::uint64_t next_zipf_rank(Random& random) const;
  double weight(double position) const;
  double area_up_to(double position) const;
  double position_of(double area) const;

  Distribution distribution_;
  std::uint64_t count_;
  std::uint64_t next_in_sequence_;
  std::uint64_t stride_;  // Coprime with the count, so that no two ranks share a key.
  double area_exponent_;  // 1 minus Zipf's exponent.
  double lowest_area_;
  double highest_area_;
  double sure_distance_;
};

}  // namespace floe::bench
