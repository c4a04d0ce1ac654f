#include "floe/storage/lockfree/epoch.h"

#include <utility>

#include "floe/common/check.h"

namespace floe {
namespace {

// A few large blocks are worth collecting as much as many small ones.
constexpr std::size_t kCollectBytes = std::size_t{64} * 1024;

}  // namespace

EpochDomain::~EpochDomain() {
  members_.for_each([](const Member& member) {
    for (const Retired& retired : member.retired) {
      retired.destroy(retired.block, retired.bytes);
    }
  });
}

void EpochDomain::advance() {
  for (int step = 0; step < 2; ++step) {
    Epoch epoch = now();
    bool seen_by_all = true;
    members_.for_each([&](const Member& member) {
      const Epoch pinned = member.pinned.load();
      seen_by_all = seen_by_all && (pinned == kUnpinned || pinned == epoch);
    });
    if (!seen_by_all) {
      return;
    }
    epoch_.compare_exchange_strong(epoch, epoch + 1);
  }
}

void EpochDomain::collect_abandoned() {
  if (has_abandoned_garbage_.load() && has_abandoned_garbage_.exchange(false)) {
    // Each heir collects as it ends, and sets the flag again if some garbage is left.
    members_.acquire_each_released(
        [this](Member& member) { const EpochThread heir(*this, member); });
  }
}

std::int64_t EpochDomain::total(Counter counter) const {
  std::int64_t sum = 0;
  members_.for_each([&](const Member& member) { sum += member.counters.get(counter); });
  return sum;
}

EpochThread::~EpochThread() {
  collect();
  share_account();
  const bool leaves_garbage = has_garbage();
  domain_.members_.release(member_);
  if (leaves_garbage) {
    domain_.has_abandoned_garbage_.store(true);
  }
}

void EpochThread::collect() {
  auto& retired = member_.retired;
  if (retired.empty()) {
    return;
  }
  retired_bytes_ += std::exchange(bytes_since_collect_, 0);
  domain_.advance();
  Epoch passed = 0;
  while (!retired.empty()) {
    const EpochDomain::Retired& oldest = retired.front();
    if (oldest.epoch != passed && !domain_.grace_passed(oldest.epoch)) {
      break;
    }
    passed = oldest.epoch;
    account(MemoryPart::kGarbage, -EpochDomain::garbage_cost(oldest.bytes));
    oldest.destroy(oldest.block, oldest.bytes);
    retired.pop_front();
  }
  // Others must not go on waiting for garbage that is gone.
  if (unshared_.garbage_bytes < 0) {
    share_account();
  }
}

void EpochThread::share_account() {
  // relaxed: an estimate orders nothing.
  domain_.live_bytes_.fetch_add(unshared_.live_bytes, std::memory_order_relaxed);
  domain_.garbage_bytes_.fetch_add(unshared_.garbage_bytes, std::memory_order_relaxed);
  unshared_ = {};
}

void Guard::pin() {
  // An epoch that is stale by the time it is stored only holds freeing back for longer.
  const Epoch before = thread_.member_.pinned.exchange(domain().now());
  check(before == EpochDomain::kUnpinned, "a thread has one Guard at a time");
}

void Guard::unpin() {
  // release: pairs with the load in advance(), so our reads of a block precede its freeing.
  thread_.member_.pinned.store(EpochDomain::kUnpinned, std::memory_order_release);
  if (thread_.member_.retired.size() >= domain().collect_threshold_ ||
      thread_.bytes_since_collect_ >= kCollectBytes) {
    thread_.collect();
  }
}

}  // namespace floe
