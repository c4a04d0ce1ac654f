#include "floe/storage/keyspace/databases/flushed_keys.h"

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

Version first_version_of(const FeedEvent& flush) {
  const std::int64_t keys = flush.flushed == nullptr ? 0 : flush.flushed->count().keys;
  return flush.version - static_cast<Version>(keys) / kFlushedKeysPerVersion;
}

void for_each_flushed_key(Keyspace& keyspace, const FeedEvent& flush, KeyRange range,
                          FunctionRef<bool(std::string_view)> visit) {
  constexpr std::size_t kKeysPerPin = 1024;
  constexpr std::size_t kPinsBeforeHold = 32;
  if (flush.flushed == nullptr) {
    return;
  }
  EpochThread thread(keyspace.store().epochs);
  WriteHold hold(keyspace);
  std::size_t pins = 0;
  for (bool has_more = true; has_more;) {
    hold.set(++pins > kPinsBeforeHold);
    Guard guard(thread);
    const Record* resume_at = nullptr;
    std::size_t looked_at = 0;
    flush.flushed->index().scan(guard, range, Direction::kForward, [&](const Record* record) {
      if (looked_at++ == kKeysPerPin) {
        resume_at = record;
        return false;
      }
      return record->is_tombstone() || visit(record->key());
    });
    has_more = resume_at != nullptr;
    if (has_more) {
      range.start = resume_at->key();
    }
  }
}

}  // namespace floe
