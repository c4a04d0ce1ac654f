// Flow control between the writers and the replicas.
//
// - A change is sent only once the log has it, so that a primary that is killed comes back with all
//   that its replicas have. If the log is stalled, the change is sent anyway after a short delay.
// - A replica that is about to fall off the backlog holds writers back while it has credit, which
//   it earns by taking changes quickly. A slow or stopped replica soon runs out of credit, and then
//   needs a full sync.
// - With min-replicas, writes are allowed until a deadline that the replicas' requests keep
//   extending.
#include <algorithm>
#include <functional>

#include "floe/common/units.h"
#include "floe/server/services/replication/source.h"
#include "floe/storage/disk/persistence.h"

namespace floe::replication {
namespace {

constexpr std::chrono::milliseconds kLongestWaitForLog{250};

// An oversized delivery is exempt from the backlog's limit only if it is small beside the memory
// cap.
constexpr std::size_t kCapPerOversizedDelivery = 16;

constexpr std::chrono::seconds kMostHoldCredit{1};
constexpr std::size_t kBytesPerSecondOfCredit = std::size_t{16} * 1024 * 1024;
constexpr std::chrono::seconds kLongestSilenceWhileHolding{2};
constexpr std::size_t kMostBytesOfExtraCredit = std::size_t{64} * 1024 * 1024;

std::chrono::nanoseconds credit_for(std::size_t bytes) {
  return std::chrono::nanoseconds(std::chrono::seconds(1)) * static_cast<std::int64_t>(bytes) /
         std::int64_t{kBytesPerSecondOfCredit};
}

// A replica is silent while it applies a large value or transaction, so it may save more for one.
std::chrono::nanoseconds extra_credit(const Backlog& backlog) {
  return credit_for(std::min(backlog.oversized_bytes(), kMostBytesOfExtraCredit));
}

}  // namespace

Version Source::sendable_below() const {
  return persistence_ == nullptr
             ? disk::kVersionLimit
             : std::max(persistence_->logged(), backlog_.end_by(Clock::now() - kLongestWaitForLog));
}

// When the first change from `position` on may be sent, even if the log does not have it yet.
Source::Clock::time_point Source::sendable_at(Version position) const {
  const Backlog::Block* const block = backlog_.block_at(position);
  return block == nullptr ? Clock::time_point::max() : block->made_at + kLongestWaitForLog;
}

void Source::note_logged() {
  if (has_had_replicas_.load()) {
    const std::scoped_lock lock(mutex_);
    wake_followers();
  }
}

void Source::wake_followers() {
  const Version ready_below = sendable_below();
  for (Replica& replica : replicas_) {
    if (!replica.token || !replica.is_following()) {
      continue;
    }
    const Backlog::Block* const next = backlog_.block_at(replica.position);
    if (next == nullptr || next->end <= ready_below) {
      std::exchange(replica.token, std::nullopt)->resume();
    } else {
      replica.wakes_at = std::min(replica.wakes_at, sendable_at(replica.position));
      wake_timers_by(replica.wakes_at);
    }
  }
}

void Source::earn_credit(Replica& replica, std::size_t bytes_sent) const {
  const bool is_new = replica.answered_at == Clock::time_point();
  replica.hold_credit =
      is_new ? kMostHoldCredit
             : std::min<Clock::duration>(replica.hold_credit + credit_for(bytes_sent),
                                         kMostHoldCredit + extra_credit(backlog_));
}

void Source::regulate() {
  const Clock::time_point now = Clock::now();
  Version needed_from = disk::kVersionLimit;
  for (Replica& replica : replicas_) {
    needed_from = std::min(needed_from, regulate(replica, now));
  }
  regulated_at_ = now;
  const std::size_t cap = keyspace_.options().max_memory_bytes;
  backlog_.trim(needed_from, cap == 0 ? SIZE_MAX : cap / kCapPerOversizedDelivery);
  hold_.set(std::ranges::any_of(replicas_, &Replica::holds_writers));
}

// Returns the position from which the backlog is to keep every change for the replica.
Version Source::regulate(Replica& replica, Clock::time_point now) {
  if (std::exchange(replica.holds_writers, false)) {
    replica.hold_credit = std::max(replica.hold_credit - (now - regulated_at_), Clock::duration());
  }
  const Version from = replica.sync ? replica.sync->watermark() : replica.needs_from;
  if (from == kNoVersion || (!replica.sync && !backlog_.reaches_back_to(from))) {
    return disk::kVersionLimit;
  }
  // A full sync holds changes in two buffers: those that wait, and those that are being sent.
  const std::size_t buffered = replica.sync ? replica.sync->buffered_bytes() : 0;
  const std::size_t unsent = backlog_.bytes_from(from);
  if (unsent + 2 * buffered <= backlog_.max_bytes()) {
    return from;
  }

  if (replica.hold_credit > Clock::duration() &&
      now - replica.heard_at < kLongestSilenceWhileHolding + extra_credit(backlog_)) {
    replica.holds_writers = true;
    wake_timers_by(now + replica.hold_credit);
    return from;
  }
  // One large transaction or value is no sign of a slow replica.
  if (unsent + buffered <= backlog_.max_bytes() + backlog_.oversized_bytes()) {
    return from;
  }
  if (replica.sync) {
    replica.sync->cancel(
        {"it took the checkpoint too slowly, and fell behind the changes by more "
         "than the replication-backlog of " +
         format_size(backlog_.max_bytes())});
  }
  return disk::kVersionLimit;
}

void Source::renew_write_permit() {
  if (options_.min_replicas == 0) {
    return;
  }
  std::vector<Clock::time_point> times;
  for (const Replica& replica : replicas_) {
    if (replica.is_following() && replica.confirmed_at != Clock::time_point()) {
      times.push_back(replica.confirmed_at);
    }
  }
  std::ranges::sort(times, std::greater<>());
  writable_until_ = times.size() < options_.min_replicas
                        ? Clock::time_point::min()
                        : times[options_.min_replicas - 1] + options_.min_replicas_max_lag;
  keyspace_.allow_writes_until(writable_until_);
}

}  // namespace floe::replication
