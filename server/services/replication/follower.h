// The replica's side of replication: it applies a primary's data, and moves the server between the
// two roles. Use it on one thread, outside any Batch, except where noted.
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

  // A server that holds only part of a checkpoint never serves it. It first reloads its data
  // directory, or starts empty if it has none.
  Result<Done> promote(IsCancelled is_cancelled);

  // Records that an operator has named the primary, which allows this server to replace its data
  // with the primary's. The consent covers only the first data set that the primary is seen to
  // have, and ends once this server follows it.
  void consent();

  // Withdraws the consent, unless the primary has been reached since it was given.
  void withdraw_unused_consent();

  // Fills in the request's history, position and checkpoint wish, and whether this server can take
  // over.
  void describe(v1::ReplicateRequest& request) const;

  // After a failure, or with a new link, call abandon_transfer() before going on.
  Result<Done> take(const v1::ReplicateResponse& response, IsCancelled is_cancelled);
  void abandon_transfer();

  // Serves the stored data again, if it was dropped for a checkpoint that never arrived in full.
  Result<Done> fall_back(IsCancelled is_cancelled);

  bool is_syncing() const { return wish_ == Wish::kTake; }

  // Any thread may call the remaining members.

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
  // The data set that the consent covers, or an empty string until one is seen.
  std::optional<std::string> consent_;
  bool can_fall_back_ = false;
  // The changes do not fit in memory, but the data that they lead to does.
  bool wants_checkpoint_ = false;
  std::string refusal_;
  std::optional<CheckpointLoader> loader_;
  std::string unapplied_events_;
  std::atomic<bool> refuses_sync_{false};
  std::atomic<bool> is_too_small_{false};
};

}  // namespace floe::replication
