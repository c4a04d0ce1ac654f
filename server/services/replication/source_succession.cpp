// The parts of Source that a switchover and a clean stop use: choosing a successor, checking that
// replicas have caught up, and redirecting them.
#include <algorithm>

#include "floe/server/services/replication/source.h"

namespace floe::replication {

Result<Endpoint> Source::choose_successor(const std::optional<Endpoint>& wanted) const {
  const std::scoped_lock lock(mutex_);
  const Clock::time_point trusted_after = Clock::now() - kLongestTrustedSilence;
  const Replica* best = nullptr;
  std::string unfit;
  std::string others;
  for (const Replica& replica : replicas_) {
    if (wanted && replica.address != *wanted) {
      others += (others.empty() ? "; it has " : ", ") + replica.address.text();
    } else if (!replica.is_following() || replica.heard_at <= trusted_after) {
      unfit = "replica " + replica.address.text() + " is not following the changes";
    } else if (!replica.can_take_over) {
      unfit = "replica " + replica.address.text() +
              " has a disk that has failed or stalled, or runs an older release";
    } else if (best == nullptr || replica.position > best->position) {
      best = &replica;
    }
  }
  if (best != nullptr) {
    return best->address;
  }
  if (!unfit.empty()) {
    return Error{unfit};
  }
  return Error{wanted ? "the server has no replica at " + wanted->text() + others
                      : "the server has no replicas"};
}

std::optional<bool> Source::has_caught_up(const Endpoint& address) const {
  const std::scoped_lock lock(mutex_);
  const auto replica = std::ranges::find(replicas_, address, &Replica::address);
  if (replica == replicas_.end()) {
    return std::nullopt;
  }
  return replica->position == keyspace_.next_version();
}

std::optional<std::size_t> Source::count_behind() const {
  const std::scoped_lock lock(mutex_);
  if (std::ranges::none_of(replicas_, &Replica::is_following)) {
    return std::nullopt;
  }
  return std::ranges::count_if(replicas_, [this](const Replica& replica) {
    return replica.is_following() && (replica.position < keyspace_.next_version() ||
                                      !replica.messages.empty() || replica.new_primary);
  });
}

void Source::hand_over_to(std::optional<Endpoint> address, bool may_be_behind) {
  const std::scoped_lock lock(mutex_);
  successor_ = std::move(address);
  successor_may_be_behind_ = may_be_behind;
  has_successor_declined_ = false;
  for (Replica& replica : replicas_) {
    replica.was_told_to_take_over = false;
  }
  wake_replicas([this](const Replica& replica) { return replica.address == successor_; });
}

bool Source::has_successor_declined() const {
  const std::scoped_lock lock(mutex_);
  return has_successor_declined_;
}

void Source::redirect_to(const Endpoint& primary) {
  const std::scoped_lock lock(mutex_);
  for (Replica& replica : replicas_) {
    // A replica on another machine cannot use a loopback address.
    const bool is_local_only = primary.host.starts_with("127.") || primary.host == "::1";
    if (replica.address != primary && (!is_local_only || replica.address.host == primary.host)) {
      replica.new_primary = primary;
    }
  }
  wake_replicas([](const Replica& replica) { return replica.new_primary.has_value(); });
}

}  // namespace floe::replication
