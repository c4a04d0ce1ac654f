// Makes one session the keyspace's only writer, for what no set of keys can describe: a flush, a
// swap, or a transaction that reads every key.
//
// Meanwhile every other Batch behaves as on a replica. It reads a snapshot, and neither expires nor
// evicts. Its writes get Status::kMustWait; a session with Waiting::kSleeps sleeps as its Batch
// begins instead. The holder installs its records ahead of the version clock, and makes them all
// visible by advancing it.
//
// Progress: blocking. It waits for the holder before it, and for the Batches that are running.
#pragma once

#include "floe/storage/keyspace/session.h"

namespace floe {

// Make it, use it and end it outside a Batch.
class ExclusiveTurn {
 public:
  explicit ExclusiveTurn(Session& session);
  ExclusiveTurn(const ExclusiveTurn&) = delete;
  ExclusiveTurn& operator=(const ExclusiveTurn&) = delete;
  ~ExclusiveTurn();

  Session& session() const { return session_; }

  // Waits until no other thread can still write or draw a version. The holder's own ordinary
  // writes, such as evictions, undo that, since a reader may help to stamp them.
  void await_quiet() const;

 private:
  Session& session_;
};

}  // namespace floe
