// A session is one thread's access to a keyspace, and holds the garbage that the thread has made.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>

#include "floe/storage/index/index.h"
#include "floe/storage/keyspace/feed/change_feed.h"
#include "floe/storage/keyspace/keyspace.h"
#include "floe/storage/lockfree/epoch.h"

namespace floe {

inline constexpr std::chrono::microseconds kTidyInterval{1000};

// What a write does when the change feed is congested, another session has the exclusive turn, or
// garbage takes up the room under the cap.
enum class Waiting : std::uint8_t {
  kSleeps,
  kNever,  // It gets Status::kMustWait, so that the thread can serve others meanwhile.
};

class RecipeChooser;

class Session {
 public:
  explicit Session(Keyspace& keyspace, Waiting waiting = Waiting::kSleeps);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // Waits for other threads' current Batches to end, if it has deletes to finish.
  ~Session();

  // Finishes this thread's deletes and frees its garbage. Call it outside a Batch before the thread
  // sleeps; while it is busy, its Batches do this. True if some must wait for other threads: then
  // call again after kTidyInterval.
  bool tidy();

 private:
  friend class Batch;
  friend class ExclusiveTurn;
  friend class LargeTransactionPermit;
  friend class MemoryCap;
  friend class Workspace;

  // A tombstone stays in the index for a grace period, for the snapshot reads that began before it.
  // The session that installed it unlinks and retires it, even if another write has replaced it.
  struct PendingTombstone {
    Record* tombstone;
    Epoch epoch;
    Table* table;
    DatabaseId database;  // That of the table when the key was deleted.
  };

  // Whether a Batch that began at `now_ms` should tidy: once a millisecond, or after many Batches.
  bool is_tidying_due(UnixMillis now_ms);

  // Tells the defragmenter once enough has been freed.
  void report_freed_memory();

  Store& store_;
  const Waiting waiting_;
  EpochThread thread_;
  FeedWriter feed_writer_;
  std::unique_ptr<RecipeChooser> recipe_chooser_;  // Made for the first large value that is fed.
  std::deque<PendingTombstone> pending_tombstones_;
  const std::uint32_t number_;
  Random random_;
  std::uint64_t pin_ = 0;  // Counts pinnings of the epoch.
  UnixMillis tidied_at_ms_ = 0;
  std::size_t untidy_batches_ = 0;
  std::size_t stale_expiry_bytes_ = 0;  // Made since the last purge.
  std::size_t generation_bytes_ = 0;    // Written since this thread last advanced the generation.
  std::int64_t unmeasured_bytes_ = 0;   // Asked for since it last measured fragmentation.
  Epoch stalled_epoch_ = 0;  // An epoch in which waiting for garbage to be freed did not help.
  UnixMillis deferred_since_ms_ = 0;  // When the current run of writes deferred for garbage began.
  UnixMillis deferred_at_ms_ = 0;     // When the last write of that run was deferred.
};

}  // namespace floe
