#include "floe/storage/keyspace/store.h"

#include <algorithm>

#include "floe/common/check.h"
#include "floe/storage/index/btree/btree.h"
#include "floe/storage/index/skiplist/skiplist.h"

namespace floe {
namespace {

std::size_t feed_bound(const KeyspaceOptions& options, const Tuning& tuning) {
  const std::size_t cap = options.max_memory_bytes;
  return cap == 0 ? tuning.feed_bytes : std::min(tuning.feed_bytes, cap / 16);
}

}  // namespace

Store::Store(const KeyspaceOptions& chosen_options, const Tuning& chosen_tuning)
    : options(chosen_options),
      tuning(chosen_tuning),
      epochs(tuning.collect_threshold),
      feed(feed_bound(options, tuning), tuning.feed_block_bytes) {
  check(options.max_value_bytes <= kMaxValueBytesCeiling, "the value limit is within its ceiling");
  EpochThread thread(epochs);
  Guard guard(thread);
  if (options.index == IndexKind::kBTree) {
    index = std::make_unique<btree::BTree>(guard, tuning.btree);
  } else {
    skiplist::Limits limits = tuning.skiplist;
    if (options.max_memory_bytes != 0) {
      // Deleted cells that wait for the adapter must not crowd keys out of a small cap.
      limits.note_bytes = std::min(limits.note_bytes, options.max_memory_bytes / 512);
    }
    index = std::make_unique<skiplist::SkipList>(guard, adapter_wakeup, limits);
  }
  expiry = std::make_unique<ExpirySchedule>(guard, tuning.queue, tuning.stale_expiry_bytes);
  tracked_keys = std::make_unique<TrackedKeys>(guard);
}

Store::~Store() {
  EpochThread thread(epochs);
  Guard guard(thread);
  discard_records(guard, *index);
  tracked_keys->discard_all(guard);
}

}  // namespace floe
