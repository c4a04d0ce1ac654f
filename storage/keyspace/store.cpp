#include "floe/storage/keyspace/store.h"

#include <algorithm>

#include "floe/common/check.h"
#include "floe/storage/index/btree/btree.h"
#include "floe/storage/index/skiplist/skiplist.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/session.h"

namespace floe {
namespace {

std::size_t feed_bound(const KeyspaceOptions& options, const Tuning& tuning) {
  const std::size_t cap = options.max_memory_bytes;
  return cap == 0 ? tuning.feed_bytes : std::min(tuning.feed_bytes, cap / 16);
}

std::int64_t ample_bytes(const KeyspaceOptions& options) {
  const auto cap = static_cast<std::int64_t>(options.max_memory_bytes);
  return cap == 0 ? INT64_MAX : cap / 4 * 3;
}

std::unique_ptr<Index> make_index(Store& store, Guard& guard) {
  if (store.options.index == IndexKind::kBTree) {
    return std::make_unique<btree::BTree>(guard, store.tuning.btree);
  }
  skiplist::Limits limits = store.tuning.skiplist;
  if (store.options.max_memory_bytes != 0) {
    // Deleted cells that wait for the adapter must not crowd keys out of a small cap.
    limits.note_bytes = std::min(limits.note_bytes, store.options.max_memory_bytes / 512);
  }
  return std::make_unique<skiplist::SkipList>(guard, store.adapter_wakeup, limits);
}

}  // namespace

Store::Store(const KeyspaceOptions& chosen_options, const Tuning& chosen_tuning)
    : options(chosen_options),
      tuning(chosen_tuning),
      defragmentation(std::make_unique<DefragmentationRequests>()),
      epochs(tuning.collect_threshold, ample_bytes(options)),
      feed(feed_bound(options, tuning), tuning.feed_block_bytes) {
  check(options.max_value_bytes <= kMaxValueBytesCeiling, "the value limit is within its ceiling");
  EpochThread thread(epochs);
  Guard guard(thread);
  databases =
      std::make_unique<Databases>(guard, [this](Guard& own) { return make_index(*this, own); });
  index = &databases->open(guard, 0).index();
  expiry = std::make_unique<ExpirySchedule>(guard, tuning.queue, tuning.stale_expiry_bytes);
  tracked_keys = std::make_unique<TrackedKeys>(guard);
}

Store::~Store() {
  EpochThread thread(epochs);
  Guard guard(thread);
  databases->for_each_index([&](Index& one) { discard_records(guard, one); });
  tracked_keys->discard_all(guard);
}

void Store::await_batches() {
  // A Batch usually lasts some microseconds, and writers may be waiting for us.
  std::chrono::microseconds pause{20};
  const Epoch began_in = epochs.now();
  for (epochs.advance(); !epochs.grace_passed(began_in); epochs.advance()) {
    nap(pause);
    pause = std::min(pause + pause / 4, kTidyInterval);
  }
}

void Store::await_end_of_turn() {
  turn_wakeup.sleep_unless([this] { return turn_holder.load() == nullptr; });
}

}  // namespace floe
