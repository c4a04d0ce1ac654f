#include "floe/server/replication/follower.h"

#include <algorithm>
#include <utility>

#include "floe/server/log.h"
#include "floe/storage/disk/persistence.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {

void Follower::demote() {
  if (keyspace_.mode() == Mode::kPrimary) {
    keyspace_.follow();
    source_.end_waits();
  }
  if (has_data()) {
    source_.keep_backlog();
  }
}

Result<Done> Follower::promote(FunctionRef<bool()> is_cancelled) {
  if (keyspace_.mode() == Mode::kPrimary) {
    return Done{};
  }
  if (has_data()) {
    source_.branch(random_id());
  } else {
    log(LogLevel::kWarning, persistence_ != nullptr
                                ? "promoted without the primary's data; loading the data directory"
                                : "promoted without the primary's data; starting with no keys");
    drop_data();
    if (persistence_ == nullptr) {
      keyspace_.end_load(keyspace_.next_version());
    } else if (Result<Done> loaded = persistence_->load(is_cancelled); !loaded) {
      return loaded;
    }
    source_.open(History());
  }
  // The old primary may have given out versions that never came here.
  keyspace_.promote(std::max(keyspace_.next_version(), highest_heard_) +
                    disk::Persistence::kVersionReserve);
  keyspace_.flush_feed();
  if (persistence_ != nullptr) {
    persistence_->request_checkpoint();
  }
  return Done{};
}

void Follower::describe(v1::ReplicateRequest& request) const {
  request.set_history(has_data() ? source_.history_id() : "");
  request.set_next_version(has_data() ? keyspace_.next_version() : kNoVersion);
}

Result<Done> Follower::take(const v1::ReplicateResponse& response) {
  const bool has_changes = response.watermark() != kNoVersion;
  if (!is_id(response.history()) || response.primary_version() >= disk::kVersionLimit ||
      (has_changes && !has_data())) {
    return Error{"the primary does not answer as Floe does"};
  }
  highest_heard_ = std::max(highest_heard_, response.primary_version());

  Result<Done> taken = Done{};
  if (has_changes) {
    if (response.history() != source_.history_id()) {
      source_.branch(response.history());
    }
    taken = take_events(response);
  } else if (!response.checkpoint().empty() || response.ends_checkpoint()) {
    taken = take_checkpoint(response);
  }
  session_.tidy();
  return taken;
}

void Follower::abandon_transfer() {
  loader_.reset();
  std::string().swap(unapplied_events_);
}

Result<Done> Follower::take_events(const v1::ReplicateResponse& response) {
  if (unapplied_events_.empty() && !response.events_continue()) {
    return apply_events(keyspace_, session_, response.events(), response.watermark());
  }
  if (unapplied_events_.size() + response.events().size() > kMaxUnappliedBytes) {
    return Error{"the primary sent a transaction that is too large"};
  }
  unapplied_events_ += response.events();
  if (response.events_continue()) {
    return Done{};
  }
  return apply_events(keyspace_, session_, std::exchange(unapplied_events_, {}),
                      response.watermark());
}

void Follower::drop_data() {
  source_.close();
  if (persistence_ != nullptr) {
    persistence_->pause();
  }
  keyspace_.begin_load();
}

Result<Done> Follower::take_checkpoint(const v1::ReplicateResponse& response) {
  if (!loader_) {
    log(LogLevel::kInfo, "replacing the data with the primary's checkpoint");
    drop_data();
    loader_.emplace(session_);
  }
  Result<Done> loaded = loader_->load(response.checkpoint());
  if (!loaded || !response.ends_checkpoint()) {
    return loaded;
  }
  const std::optional<Version> next_version = loader_->next_version();
  if (!next_version) {
    return Error{"the primary's checkpoint ended too soon"};
  }
  loader_.reset();
  keyspace_.end_load(*next_version);
  if (persistence_ != nullptr) {
    // It logs a failure and keeps trying, and the data in memory is whole.
    std::ignore = persistence_->resume();
  }
  source_.keep_backlog();
  source_.open({.id = response.history()});
  keyspace_.follow();
  return Done{};
}

}  // namespace floe::replication
