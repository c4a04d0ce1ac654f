// The side of replication that takes a primary's data, and the steps between the two roles. It is
// for one thread, outside any Batch.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "floe/server/replication/apply.h"
#include "floe/server/replication/source.h"

namespace floe::disk {
class Persistence;
}

namespace floe::replication {

class Follower {
 public:
  // `persistence` may be null.
  Follower(Keyspace& keyspace, Source& source, disk::Persistence* persistence)
      : keyspace_(keyspace), source_(source), persistence_(persistence), session_(keyspace) {}

  void demote();

  // It never serves part of a checkpoint, but goes back to the data directory, or to no data.
  Result<Done> promote(FunctionRef<bool()> is_cancelled);

  // Sets the request's history and position.
  void describe(v1::ReplicateRequest& request) const;

  // After a failure, or with a new link, call abandon_transfer() before going on.
  Result<Done> take(const v1::ReplicateResponse& response);
  void abandon_transfer();

  bool is_loading_checkpoint() const { return loader_.has_value(); }

 private:
  bool has_data() const { return keyspace_.mode() != Mode::kLoading; }

  void drop_data();
  Result<Done> take_events(const v1::ReplicateResponse& response);
  Result<Done> take_checkpoint(const v1::ReplicateResponse& response);

  Keyspace& keyspace_;
  Source& source_;
  disk::Persistence* const persistence_;
  Session session_;
  std::optional<CheckpointLoader> loader_;
  std::string unapplied_events_;
  Version highest_heard_ = kNoVersion;
};

}  // namespace floe::replication
