// Per-thread statistics. No decision about correctness rests on them, so they bypass the seam.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace floe {

enum class Counter : std::uint8_t {
  // Memory, in the order of MemoryPart.
  kRecordBytes,
  kIndexBytes,
  kExpiryBytes,
  kGarbageBytes,

  kKeys,
  kExpiringKeys,
  kArmedEntryBytes,
  kHits,
  kMisses,
  kExpiredKeys,
  kExpiryLagMs,
  kEvictedKeys,
  kRefusedWrites,
  kStampsHelped,
  kTransactions,
  kTransactionsHelped,
  kTransactionKeysHelped,
  kUndecidedReads,
  kOutcomesLost,
  kFeedWaits,

  kIndexRetries,
  kLeafCopies,
  kLeafSplits,
  kLeafMerges,
  kLeafBorrows,
  kInnerSplits,
  kInnerMerges,
  kInnerBorrows,
  kRootGrowths,
  kRootCollapses,
  kFrozenLeavesHelped,
  kFrozenParentsHelped,
  kRebalancesLost,

  kTowersRaised,
  kTowersLowered,
  kCellsRemoved,
  kRemovalsHelped,
  kOrphansHelped,
  kRaisesAbandoned,
  kRaisesUndone,
  kOldTowersHelped,
  kWriterAdaptations,

  kQueueEntries,
  kQueueEntryBytes,
  kQueueBufferInserts,
  kQueueFirstRebuilds,
  kQueueChunksAbsorbed,
  kQueueChunkGrowths,
  kQueueChunkSplits,
  kQueueInsertsFrozenIn,
  kQueueInsertsFrozenOut,
  kQueueRebuildsLost,
  kQueueEntriesPurged,

  kLateHoldsUndone,
  kTombstonesKept,
  kExpiriesHelped,
  kExclusiveTurns,
  kWorkspaceConflicts,
  kTablesReused,

  kRecordsMoved,
  kNodesMoved,
  kMovesHelped,
  kMovesLost,
  kDefragmentations,

  kCount,
};

// Written by one thread and read by any. One thread's share of a total may be negative.
class Counters {
 public:
  void add(Counter counter, std::int64_t amount = 1) {
    // relaxed: a statistic orders nothing.
    values_[static_cast<std::size_t>(counter)].store(get(counter) + amount,
                                                     std::memory_order_relaxed);
  }

  std::int64_t get(Counter counter) const {
    return values_[static_cast<std::size_t>(counter)].load(std::memory_order_relaxed);
  }

 private:
  std::array<std::atomic<std::int64_t>, static_cast<std::size_t>(Counter::kCount)> values_{};
};

}  // namespace floe
