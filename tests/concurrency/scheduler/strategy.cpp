#include "floe/tests/concurrency/scheduler/strategy.h"

#include <algorithm>
#include <functional>

namespace floe::testing {
namespace {

constexpr std::size_t kMostDemotions = 8;

}  // namespace

Strategy::Strategy(Dice dice, StepCount typical)
    : dice_(dice),
      side_(dice_.one_in(2) ? Side::kBefore : Side::kAfter),
      counts_reads_(dice_.one_in(2)),
      by_priority_(dice_.one_in(2) && typical.writes > 0),
      switch_odds_(std::size_t{1} << dice_.below(counts_reads_ ? 8 : 5)) {
  if (!by_priority_) {
    return;
  }
  for (std::int64_t& priority : priorities_) {
    priority = static_cast<std::int64_t>(dice_.roll() >> 1U);
  }
  demotions_.resize(dice_.between(1, kMostDemotions));
  for (std::uint64_t& step : demotions_) {
    step = dice_.below(counts_reads_ ? typical.all : typical.writes);
  }
  std::ranges::sort(demotions_, std::greater<>());
}

bool Strategy::preempts(std::size_t thread, Access access) {
  if (access == Access::kRead && !counts_reads_) {
    return false;
  }
  if (!by_priority_) {
    return (dice_.roll() & (switch_odds_ - 1)) == 0;
  }
  if (demotions_.empty() || steps_++ < demotions_.back()) {
    return false;
  }
  demotions_.pop_back();
  demote(thread);
  return true;
}

std::size_t Strategy::choose(std::span<const std::size_t> runnable) {
  if (!by_priority_) {
    return runnable[dice_.below(runnable.size())];
  }
  return std::ranges::max(runnable, {}, [this](std::size_t thread) { return priorities_[thread]; });
}

}  // namespace floe::testing
