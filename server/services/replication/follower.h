// The side of replication that takes a primary's data, and the steps between the two roles. It is
// for one thread, outside any Batch, except where noted.
#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "floe/server/services/replication/apply.h"
#include "floe/server/services/replication/provenance.h"
#include "floe/server/services/replication/role_store.h"

namespace floe::replication {

class Follower {
 public:
  using IsCancelled = FunctionRef<bool()>;

  // `persistence` may be null.
  Follower(Keyspace& keyspace, Source& source, disk::Persistence* persistence,
           const RoleStore& role_store)
      : keyspace_(keyspace),
        source_(source),
        persistence_(persistence),
        role_store_(role_store),
        provenance_(keyspace, source, persistence),
        session_(keyspace, Waiting::kNever) {}

  Provenance& provenance() { return provenance_; }

  void demote();

  // It never serves part of a checkpoint, but goes back to the data directory, or to no data.
  Result<Done> promote(IsCancelled is_cancelled);

  // An operator has named the primary, so this server may give its data up to it. That holds for
  // the data set that the primary is first seen to have, until this server follows it.
  void consent();

  // Takes a consent back, unless the primary has been seen since it was given.
  void withdraw_unused_consent();

  // Sets the request's history, position and wishes.
  void describe(v1::ReplicateRequest& request) const;

  // After a failure, or with a new link, call abandon_transfer() before going on.
  Result<Done> take(const v1::ReplicateResponse& response, IsCancelled is_cancelled);
  void abandon_transfer();

  // If the data was dropped for a checkpoint that never came whole, serves the stored data again.
  Result<Done> fall_back(IsCancelled is_cancelled);

  bool is_syncing() const { return wish_ == Wish::kTake; }

  // Any thread may call the rest.

  Standing standing() const { return provenance_.standing(); }
  bool has_data() const { return keyspace_.mode() != Mode::kLoading; }
  bool has_bad_disk() const;
  bool refuses_sync() const { return refuses_sync_.load(); }
  bool is_too_small() const { return is_too_small_.load(); }

 private:
  enum class Wish : std::uint8_t { kAsk, kRefuse, kTake };

  Result<Done> take_changes(const v1::ReplicateResponse& response,
                            const std::optional<Lineage>& lineage, IsCancelled is_cancelled);
  Result<Done> take_events(const v1::ReplicateResponse& response);
  void consider_offer(const v1::ReplicateResponse& response, const Lineage& lineage);
  Result<Done> take_checkpoint(const v1::ReplicateResponse& response,
                               const std::optional<Lineage>& lineage);

  // Whether the stored data needs an operator's consent to be replaced by the data set `origin`.
  bool is_guarded_from(const std::string& origin);
  void note_refusal(std::string_view reason);
  void drop_data();
  bool is_disk_stalled() const;

  Keyspace& keyspace_;
  Source& source_;
  disk::Persistence* const persistence_;
  const RoleStore& role_store_;
  Provenance provenance_;
  Session session_;
  Wish wish_ = Wish::kAsk;
  std::optional<std::string> consent_;  // The data set that it is for, or empty until one is seen.
  bool can_fall_back_ = false;
  bool wants_checkpoint_ = false;  // The changes do not fit, but the data that they lead to does.
  std::string refusal_;
  std::optional<CheckpointLoader> loader_;
  std::string unapplied_events_;
  std::atomic<bool> refuses_sync_{false};
  std::atomic<bool> is_too_small_{false};
};

}  // namespace floe::replication
