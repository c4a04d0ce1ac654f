// The names and meanings of the keyspace's statistics. Users' dashboards rely on the names.
#include <algorithm>
#include <initializer_list>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/keyspace.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

std::vector<KeyspaceStats::Database> Keyspace::count_keys() const {
  EpochThread thread(store_->epochs);
  const Guard guard(thread);
  std::vector<KeyspaceStats::Database> counted;
  for (const Catalog::Row& row : store_->databases->as_of(guard, next_version()).rows()) {
    if (const KeyCount count = row.table->count(); count.keys > 0) {
      counted.push_back({row.database, static_cast<std::uint64_t>(count.keys),
                         static_cast<std::uint64_t>(count.expiring)});
    }
  }
  return counted;
}

KeyspaceStats Keyspace::stats() const {
  using enum Counter;
  const auto total = [&](std::initializer_list<Counter> counters) {
    std::int64_t sum = 0;
    for (const Counter counter : counters) {
      sum += store_->epochs.total(counter);
    }
    // The threads' shares are read at different moments.
    return static_cast<std::uint64_t>(std::max<std::int64_t>(sum, 0));
  };

  KeyspaceStats stats;
  stats.index = options().index == IndexKind::kBTree ? "btree" : "skiplist";
  stats.databases = count_keys();
  KeyspaceStats::Database all;
  for (const KeyspaceStats::Database& database : stats.databases) {
    all.keys += database.keys;
    all.expiring_keys += database.expiring_keys;
  }
  stats.figures = {
      {"keys", "Keys held in memory, due or not.", true, all.keys},
      {"expiring_keys", "Keys that have a deadline.", true, all.expiring_keys},
      {"expired_keys", "Keys removed because they fell due.", false, total({kExpiredKeys})},
      {"evicted_keys", "Keys removed to keep to the memory cap.", false, total({kEvictedKeys})},
      {"hits", "Reads that found their key.", false, total({kHits})},
      {"misses", "Reads that did not find their key.", false, total({kMisses})},
      {"refused_writes", "Writes refused for the memory cap.", false, total({kRefusedWrites})},
      {"fragmented_memory_bytes", "Gaps in the allocator's memory that count against the cap.",
       true, static_cast<std::uint64_t>(store_->fragmented_bytes.load(std::memory_order_relaxed))},
      {"defragmentation_running", "1 while records are being moved out of sparse memory.", true,
       store_->defragmentation->is_running() ? 1U : 0U},
      {"defragmentations", "Passes over all keys to empty sparse memory.", false,
       total({kDefragmentations})},
      {"defragmentation_moves", "Records and index nodes moved out of sparse memory.", false,
       total({kRecordsMoved, kNodesMoved})},
      {"expiry_lag_ms_total", "Time from deadline to removal, summed over expired keys.", false,
       total({kExpiryLagMs})},
      {"expiry_queue_entries", "Entries in the expiry queue, stale ones included.", true,
       total({kQueueEntries})},
      {"transactions", "Transactions run.", false, total({kTransactions})},
      {"transaction_conflicts", "Runs of a script or transaction that a write made useless.", false,
       total({kWorkspaceConflicts})},
      {"exclusive_turns", "Times that all other writers were held, as for a flush.", false,
       total({kExclusiveTurns})},
      {"feed_waits", "Times that a writer waited for room in the change feed.", false,
       total({kFeedWaits})},
      {"index_splits", "B+tree nodes split, or skip-list cells raised.", false,
       total({kLeafSplits, kInnerSplits, kTowersRaised})},
      {"index_merges", "B+tree nodes merged, or skip-list towers lowered.", false,
       total({kLeafMerges, kInnerMerges, kTowersLowered})},
      {"index_borrows", "B+tree nodes refilled from a sibling.", false,
       total({kLeafBorrows, kInnerBorrows})},
      {"index_retries", "Index steps repeated because another thread got there first.", false,
       total({kIndexRetries})},
  };
  stats.memory = {{"records", total({kRecordBytes})},
                  {"index", total({kIndexBytes})},
                  {"expiry", total({kExpiryBytes})},
                  {"garbage", total({kGarbageBytes})}};
  for (const KeyspaceStats::MemoryUse& use : stats.memory) {
    stats.used_memory_bytes += use.bytes;
  }
  if (mode() == Mode::kPrimary) {
    stats.expiry_lag_ms = store_->expiry->lag_ms(options().clock->now_ms());
  }
  return stats;
}

}  // namespace floe
