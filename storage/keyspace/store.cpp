#include "floe/storage/keyspace/store.h"

#include <algorithm>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/index/btree/btree.h"
#include "floe/storage/index/skiplist/skiplist.h"

namespace floe {

Store::Store(const KeyspaceOptions& chosen_options, const Tuning& chosen_tuning)
    : options(chosen_options), tuning(chosen_tuning), epochs(tuning.collect_threshold) {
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
}

Store::~Store() {
  EpochThread thread(epochs);
  Guard guard(thread);
  // The scan reads records that it has passed, so none is freed until it ends.
  std::vector<Record*> records;
  index->scan(guard, {}, Direction::kForward, [&](Record* record) {
    records.push_back(record);
    return true;
  });
  for (Record* record : records) {
    record->discard(guard);
  }
}

}  // namespace floe
