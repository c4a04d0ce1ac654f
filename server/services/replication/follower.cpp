#include "floe/server/services/replication/follower.h"

#include <algorithm>
#include <utility>

#include "floe/server/base/log.h"
#include "floe/storage/disk/persistence.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {
namespace {

constexpr std::chrono::microseconds kCongestionPollInterval{250};

// A primary of the first release sends only its history's id, and uses versions as offsets.
History bare_history(const std::string& id) {
  return {.id = id, .start = History::Start::kUnknown, .first_offset = 0};
}

}  // namespace

bool Follower::is_disk_stalled() const {
  return persistence_ != nullptr && (persistence_->stalled_for() || role_store_.is_disk_stalled());
}

bool Follower::has_bad_disk() const {
  return is_disk_stalled() || (persistence_ != nullptr && persistence_->has_failed());
}

void Follower::demote() {
  keyspace_.follow();
  source_.set_primary(false);
  provenance_.note_demotion();
  source_.keep_backlog();
}

Result<Done> Follower::promote(IsCancelled is_cancelled) {
  if (has_bad_disk()) {
    return Error{"its disk has failed or stalled"};
  }
  if (!has_data()) {
    log(LogLevel::kWarning, persistence_ != nullptr
                                ? "promoted without the primary's data; loading the data directory"
                                : "promoted without the primary's data; starting with no keys");
    drop_data();
    can_fall_back_ = true;
    if (Result<Done> loaded = fall_back(is_cancelled); !loaded) {
      return loaded;
    }
  }
  // This thread is about to sleep, and its garbage would count against the cap.
  while (session_.tidy()) {
    nap(kTidyInterval);
  }
  if (Result<Done> promoted = provenance_.promote(); !promoted) {
    return promoted;
  }
  source_.set_primary(true);
  consent_.reset();
  note_refusal({});
  is_too_small_.store(false);
  return Done{};
}

Result<Done> Follower::fall_back(IsCancelled is_cancelled) {
  if (has_data() || !can_fall_back_) {
    return Done{};
  }
  if (persistence_ == nullptr) {
    keyspace_.end_load(keyspace_.next_version());
  } else if (Result<Done> loaded = persistence_->load(is_cancelled); !loaded) {
    return loaded;
  }
  provenance_.read_loaded();
  provenance_.start_as_replica();
  can_fall_back_ = false;
  log(LogLevel::kInfo, "serving the stored data");
  return Done{};
}

void Follower::consent() {
  consent_.emplace();
}

void Follower::withdraw_unused_consent() {
  if (consent_ && consent_->empty()) {
    consent_.reset();
  }
}

void Follower::describe(v1::ReplicateRequest& request) const {
  const Version position = has_data() && !wants_checkpoint_ ? keyspace_.next_version() : kNoVersion;
  request.set_history(has_data() ? source_.history_id_at(keyspace_.next_version()) : "");
  request.set_next_version(position);
  request.set_format_version(disk::kFormatVersion);
  request.set_can_take_over(!has_bad_disk() && !is_too_small());
  request.set_checkpoint_wish(wish_ == Wish::kTake  ? v1::CHECKPOINT_WISH_TAKE
                              : wish_ == Wish::kAsk ? v1::CHECKPOINT_WISH_ASK
                                                    : v1::CHECKPOINT_WISH_REFUSE);
}

Result<Done> Follower::take(const v1::ReplicateResponse& response, IsCancelled is_cancelled) {
  const bool has_changes = response.watermark() != kNoVersion;
  const std::optional<Lineage> lineage =
      response.lineage().empty() ? std::nullopt : Lineage::parse(response.lineage());
  if (!is_id(response.history()) || response.primary_version() >= disk::kVersionLimit ||
      (has_changes && !has_data()) || lineage.has_value() == response.lineage().empty()) {
    return Error{"the primary does not answer as Floe does"};
  }
  provenance_.note_primary_version(response.primary_version());

  // A new history or a full sync must first be recorded on disk, and this thread must not block on
  // a stalled one.
  const bool needs_disk = !has_changes || standing() != Standing::kFollowed ||
                          (lineage && *lineage != source_.lineage());
  if (needs_disk && !is_syncing() && is_disk_stalled()) {
    return Error{"this server's disk is stalled"};
  }

  Result<Done> taken = Done{};
  if (has_changes) {
    taken = take_changes(response, lineage, is_cancelled);
  } else if (!response.checkpoint().empty() || response.ends_checkpoint()) {
    taken = take_checkpoint(response, lineage);
  } else if (lineage && !is_syncing()) {
    consider_offer(response, *lineage);
  }
  if (!taken && taken.error().message == kDoesNotFit) {
    is_too_small_.store(true);
    wants_checkpoint_ = has_changes && response.data_bytes() != 0 &&
                        response.data_bytes() <= keyspace_.max_essential_bytes();
  } else if (!taken && taken.error().message == kLacksBase) {
    wants_checkpoint_ = true;
  }
  session_.tidy();
  return taken;
}

void Follower::abandon_transfer() {
  wish_ = Wish::kAsk;
  loader_.reset();
  std::string().swap(unapplied_events_);
}

Result<Done> Follower::take_changes(const v1::ReplicateResponse& response,
                                    const std::optional<Lineage>& lineage,
                                    IsCancelled is_cancelled) {
  const Version position = keyspace_.next_version();
  if (lineage) {
    provenance_.adopt(*lineage);
  } else if (response.history() != source_.history_id_at(position)) {
    Lineage own = source_.lineage();
    own.branch(History::Start::kPromotion, position, position, response.history());
    provenance_.adopt(own);
  } else if (standing() != Standing::kFollowed) {
    provenance_.adopt(source_.lineage());
  }
  wish_ = Wish::kAsk;
  consent_.reset();
  note_refusal({});

  while (keyspace_.is_congested() && !response.events().empty()) {
    if (is_cancelled()) {
      return Error{"the link was given up"};
    }
    nap(kCongestionPollInterval);
  }
  Result<Done> taken = take_events(response);
  if (taken && !response.events_continue()) {
    is_too_small_.store(false);
  }
  return taken;
}

Result<Done> Follower::take_events(const v1::ReplicateResponse& response) {
  const std::uint64_t bytes = unapplied_events_.size() + response.events().size();
  if (response.events_left() > kMaxUnappliedBytes - std::min(bytes, kMaxUnappliedBytes) ||
      bytes > kMaxUnappliedBytes) {
    return Error{"the primary sent a transaction that is too large"};
  }
  std::string_view events = response.events();
  if (!unapplied_events_.empty() || response.events_continue()) {
    unapplied_events_.reserve(bytes + response.events_left());
    events = unapplied_events_.append(events);
  }
  if (response.events_continue()) {
    return Done{};
  }
  Version newest_write = kNoVersion;
  Result<Done> applied =
      apply_events(keyspace_, session_, events, response.watermark(), newest_write);
  provenance_.note_write(newest_write);
  std::string().swap(unapplied_events_);
  return applied;
}

bool Follower::is_guarded_from(const std::string& origin) {
  if (consent_ && consent_->empty()) {
    consent_ = origin;
  }
  return persistence_ != nullptr && has_data() && consent_ != origin &&
         !provenance_.is_given_up_to(origin);
}

void Follower::note_refusal(std::string_view reason) {
  if (refusal_ != reason && !reason.empty()) {
    log(LogLevel::kError,
        "keeping this server's data, and not following the primary: " + std::string(reason) +
            ". Send REPLICAOF NO ONE to make this data the primary's, or REPLICAOF with the "
            "primary's address to give it up");
  }
  refusal_ = reason;
  refuses_sync_.store(!reason.empty());
}

// The data is dropped before the checkpoint begins, so that the primary does not wait for the drop.
void Follower::consider_offer(const v1::ReplicateResponse& response, const Lineage& lineage) {
  note_refusal(is_guarded_from(lineage.first().id)
                   ? provenance_.objection_to(lineage, response.primary_version())
                   : "");
  const bool fits = response.data_bytes() <= keyspace_.max_essential_bytes();
  if (!fits && !is_too_small_.exchange(true)) {
    log(LogLevel::kError, kDoesNotFit);
  }
  if (refuses_sync() || !fits) {
    wish_ = Wish::kRefuse;
  } else if (response.offers_checkpoint()) {
    drop_data();
    wish_ = Wish::kTake;
  } else {
    wish_ = Wish::kAsk;
  }
}

void Follower::drop_data() {
  source_.close();
  if (persistence_ != nullptr) {
    if (has_data()) {
      if (consent_ && !consent_->empty()) {
        provenance_.give_up_to(*consent_);
      }
      provenance_.flush();
      can_fall_back_ = true;
    }
    persistence_->pause();
  }
  keyspace_.begin_load();
  wants_checkpoint_ = false;
}

Result<Done> Follower::take_checkpoint(const v1::ReplicateResponse& response,
                                       const std::optional<Lineage>& lineage) {
  // A primary of the first release makes no offer, so only its checkpoint shows what data it has.
  if (!is_syncing()) {
    const bool is_precious = standing() == Standing::kRestored ||
                             (holds_keys(keyspace_) && begins_empty(response.checkpoint()));
    if (is_guarded_from(response.history()) && is_precious) {
      note_refusal("the primary is empty, or this server's data is a backup or a salvage");
      return Error{"its checkpoint was refused"};
    }
    note_refusal({});
    drop_data();
    wish_ = Wish::kTake;
  }
  if (!loader_) {
    log(LogLevel::kInfo, "replacing the data with the primary's checkpoint");
    loader_.emplace(session_);
  }
  Result<Done> loaded = loader_->load(response.checkpoint());
  if (!loaded || !response.ends_checkpoint()) {
    return loaded;
  }
  if (!loader_->next_version()) {
    return Error{"the primary's checkpoint ended too soon"};
  }
  keyspace_.end_load(*loader_->next_version());
  provenance_.adopt_checkpoint(lineage.value_or(Lineage(bare_history(response.history()))),
                               loader_->newest_write());
  can_fall_back_ = false;
  is_too_small_.store(false);
  abandon_transfer();
  return Done{};
}

}  // namespace floe::replication
