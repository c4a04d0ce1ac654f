// What the threads of one keyspace share.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <set>
#include <string>
#include <utility>

#include "floe/storage/index/btree/node.h"
#include "floe/storage/index/index.h"
#include "floe/storage/index/skiplist/adaptation.h"
#include "floe/storage/keyspace/expiry.h"
#include "floe/storage/keyspace/feed/change_feed.h"
#include "floe/storage/keyspace/keyspace.h"
#include "floe/storage/keyspace/transaction/tracked_keys.h"
#include "floe/storage/keyspace/version_clock.h"

namespace floe {

class Batch;
class Databases;
class DefragmentationRequests;
class Session;

// Sizes that tests shrink, so that rare paths become common.
struct Tuning {
  btree::Limits btree;
  skiplist::Limits skiplist;
  cbpq::Limits queue;
  std::size_t collect_threshold = 64;  // Retired blocks, or tombstones, that a thread lets gather.
  std::int64_t stale_expiry_bytes = std::int64_t{32} * 1024;  // Too little to be worth a purge.
  std::size_t feed_bytes = std::size_t{16} * 1024 * 1024;     // Or 1/16 of the cap, if less.
  std::size_t feed_block_bytes = std::size_t{32} * 1024;
  bool starts_threads = true;  // Otherwise the caller runs an Expirer, Adapter and Merger.
};

// What the one thread of a load remembers between its Batches.
struct LoadNotes {
  std::set<std::pair<Table*, std::string>> due_keys;  // Those with large values.
  bool has_shed_keys = false;                         // For want of room.
};

struct Store {
  Store(const KeyspaceOptions& chosen_options, const Tuning& chosen_tuning);
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  ~Store();

  bool has_defragmenter() const { return options.heap != nullptr && tuning.starts_threads; }

  // These two sleep, so call them outside a Batch.

  // Returns once every Batch that is running now has ended or pinned the epoch anew.
  void await_batches();
  void await_end_of_turn();

  const KeyspaceOptions options;
  const Tuning tuning;
  std::unique_ptr<Databases> databases;
  Index* index = nullptr;  // That of database 0, until it is flushed or swapped.
  std::unique_ptr<ExpirySchedule> expiry;
  std::unique_ptr<TrackedKeys> tracked_keys;
  std::unique_ptr<DefragmentationRequests> defragmentation;
  Atomic<Mode> mode{Mode::kPrimary};
  Atomic<const Session*> turn_holder{nullptr};  // See ExclusiveTurn.
  Atomic<bool> disk_failed{false};
  Atomic<bool> paused{false};
  std::atomic<std::chrono::steady_clock::time_point> writable_until{
      std::chrono::steady_clock::time_point::max()};
  std::atomic<std::uint64_t> loads{0};
  LoadNotes load_notes;
  // Eviction's coarse clock. relaxed: a stale value only blurs a key's age.
  std::atomic<std::uint16_t> generation{0};

  // Fragmentation that counts against the cap. relaxed: an estimate orders nothing.
  std::atomic<std::int64_t> fragmented_bytes{0};
  // The Batch that holds the LargeTransactionPermit.
  std::atomic<const Batch*> large_transaction{nullptr};
  std::atomic<std::uint32_t> sessions_started{0};  // Numbers them.

  EpochDomain epochs;
  VersionClock versions;
  ChangeFeed feed;
  alignas(kCacheLineBytes) Wakeup adapter_wakeup;
  Wakeup turn_wakeup;
};

}  // namespace floe
