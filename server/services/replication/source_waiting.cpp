// The parked requests of a Source: clients in WAIT, and replicas that have every change. One thread
// runs their time-outs.
#include <pthread.h>

#include <algorithm>

#include "floe/server/services/replication/source.h"
#include "floe/storage/disk/format.h"

namespace floe::replication {
namespace {

constexpr std::chrono::hours kLongestWait{24 * 365};

}  // namespace

Source::Wait Source::begin_wait(std::size_t replicas, std::chrono::milliseconds timeout,
                                std::optional<std::uint64_t> loads_at_last_write) {
  const bool is_endless = timeout.count() <= 0 || timeout > kLongestWait;
  Wait wait{.replicas = replicas,
            .deadline = is_endless ? Clock::time_point::max() : Clock::now() + timeout,
            .version = keyspace_.next_version(),
            .history = history_id_at(disk::kVersionLimit),
            .is_hopeless = loads_at_last_write && *loads_at_last_write != keyspace_.loads()};
  keyspace_.flush_feed();
  return wait;
}

ResultOrParked<std::size_t> Source::wait(const Wait& wanted, ConnectionHandle& handle) {
  const std::scoped_lock lock(mutex_);
  if (!is_primary_ || wanted.history != lineage_.newest().id) {
    return Error{"only a primary can wait for replicas"};
  }
  const std::size_t count = wanted.is_hopeless ? 0 : count_at(wanted.version);
  if (wanted.is_hopeless || count >= wanted.replicas || Clock::now() >= wanted.deadline) {
    return count;
  }
  waiters_.push_back({wanted, handle.park()});
  wake_timers_by(wanted.deadline);
  return Parked{};
}

std::optional<ResumeToken> Source::take_waiter(const ConnectionHandle& handle) {
  const std::scoped_lock lock(mutex_);
  const auto waiter = std::ranges::find_if(
      waiters_, [&](const Waiter& one) { return &one.token.handle() == &handle; });
  if (waiter == waiters_.end()) {
    return std::nullopt;
  }
  ResumeToken token = waiter->token;
  waiters_.erase(waiter);
  return token;
}

std::size_t Source::count_at(Version version) const {
  const Clock::time_point trusted_after = Clock::now() - kLongestTrustedSilence;
  return static_cast<std::size_t>(std::ranges::count_if(replicas_, [&](const Replica& replica) {
    return replica.position >= version && replica.heard_at > trusted_after;
  }));
}

void Source::wake_replicas(FunctionRef<bool(const Replica&)> is_woken) {
  for (Replica& replica : replicas_) {
    if (replica.token && is_woken(replica)) {
      std::exchange(replica.token, std::nullopt)->resume();
    }
  }
}

void Source::wake_waiters(FunctionRef<bool(const Wait&)> is_woken) {
  std::erase_if(waiters_, [&](const Waiter& waiter) {
    const bool wakes = is_woken(waiter.wait);
    if (wakes) {
      waiter.token.resume();
    }
    return wakes;
  });
}

void Source::wake_timers_by(Clock::time_point time) {
  if (time < timers_due_at_) {
    timers_due_at_ = time;
    changed_.notify_all();
  }
}

// Returns when the next timer is due.
Source::Clock::time_point Source::fire_timers() {
  const Clock::time_point now = Clock::now();
  wake_waiters([&](const Wait& wait) { return wait.deadline <= now; });
  wake_replicas([&](const Replica& replica) { return replica.wakes_at <= now; });
  drop_replicas([&](const Replica& replica) { return replica.heard_at + kLongestSilence <= now; },
                "it has been silent for too long");
  regulate();

  Clock::time_point next = Clock::time_point::max();
  for (const Waiter& waiter : waiters_) {
    next = std::min(next, waiter.wait.deadline);
  }
  for (const Replica& replica : replicas_) {
    next = std::min(next, replica.token ? replica.wakes_at : replica.heard_at + kLongestSilence);
    if (replica.holds_writers) {
      next = std::min(next, now + replica.hold_credit);
    }
  }
  return next;
}

void Source::run_timers() {
  pthread_setname_np(pthread_self(), "floe-replicas");
  std::unique_lock lock(mutex_);
  while (!is_stopping_ || !retired_syncs_.empty()) {
    timers_due_at_ = fire_timers();
    if (!retired_syncs_.empty()) {
      auto retired = std::exchange(retired_syncs_, {});
      const std::size_t count = retired.size();
      lock.unlock();
      retired.clear();
      lock.lock();
      syncs_ -= count;
      wake_replicas([](const Replica& replica) { return replica.position == kNoVersion; });
    } else if (timers_due_at_ == Clock::time_point::max()) {
      changed_.wait(lock);
    } else {
      changed_.wait_until(lock, Clock::time_point(timers_due_at_));
    }
  }
}

}  // namespace floe::replication
