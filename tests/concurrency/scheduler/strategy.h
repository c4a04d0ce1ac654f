// Decides which thread runs. The seed chooses among:
//
// - a random walk, which switches at each step with odds from 1 in 1 to 1 in 128;
// - PCT (Burckhardt et al., 2010), which runs the thread of highest priority, and demotes it at a
//   few random steps. That finds faults which need one thread to stand still for long.
//
// The seed also chooses whether all steps count or only writes, near which most races lie, and
// whether a switch comes just before an access or just after it, which is what shows an early free.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "floe/tests/concurrency/dice.h"
#include "floe/tests/concurrency/scheduler/atomic.h"

namespace floe::testing {

inline constexpr std::size_t kMostScheduledThreads = 12;

struct StepCount {
  std::uint64_t all = 0;
  std::uint64_t writes = 0;
};

class Strategy {
 public:
  // PCT spreads its demotions over a `typical` schedule. With none, this is a random walk.
  Strategy(Dice dice, StepCount typical);

  Side side() const { return side_; }

  // Whether to choose again at this step of `thread`.
  bool preempts(std::size_t thread, Access access);

  // Lets the others go first, for a thread that naps.
  void demote(std::size_t thread) { priorities_[thread] = --lowest_priority_; }

  std::size_t choose(std::span<const std::size_t> runnable);

  bool wakes_for_no_reason() { return dice_.one_in(16); }

 private:
  Dice dice_;
  const Side side_;
  const bool counts_reads_;
  const bool by_priority_;
  const std::size_t switch_odds_;
  std::array<std::int64_t, kMostScheduledThreads> priorities_{};
  std::int64_t lowest_priority_ = 0;
  std::vector<std::uint64_t> demotions_;  // The soonest is last.
  std::uint64_t steps_ = 0;
};

}  // namespace floe::testing
