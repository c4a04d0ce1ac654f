#include "floe/storage/keyspace/transaction/tracked_keys.h"

#include <algorithm>
#include <cstring>

namespace floe {

TrackedKeys::Entry TrackedKeys::entry_of(const Record* record) {
  Entry entry;
  if (record != nullptr) {
    std::memcpy(&entry, record->value().data(), sizeof(entry));
  }
  return entry;
}

void TrackedKeys::update(Guard& guard, std::string_view key, FunctionRef<void(Entry&)> change) {
  IndexHint hint;
  while (true) {
    Record* const stored = entries_.find(guard, key, hint);
    Entry entry = entry_of(stored);
    change(entry);
    Record* successor = nullptr;
    if (entry.trackers > 0) {
      const std::string_view bytes(reinterpret_cast<const char*>(&entry), sizeof(entry));
      successor = Record::create(guard, key, bytes, std::nullopt);
    }
    if (successor == stored || entries_.compare_exchange(guard, key, stored, successor, hint)) {
      if (stored != nullptr) {
        stored->retire(guard);
      }
      return;
    }
    if (successor != nullptr) {
      successor->discard(guard);
    }
  }
}

void TrackedKeys::add(Guard& guard, std::string_view key) {
  trackers_.fetch_add(1);
  update(guard, key, [](Entry& entry) { ++entry.trackers; });
}

void TrackedKeys::remove(Guard& guard, std::string_view key) {
  update(guard, key, [](Entry& entry) {
    check(entry.trackers > 0, "only a tracked key is untracked");
    --entry.trackers;
  });
  trackers_.fetch_sub(1);
}

void TrackedKeys::note_deletion(Guard& guard, std::string_view key, Version version) {
  if (trackers_.load() != 0) {
    update(guard, key,
           [&](Entry& entry) { entry.last_deletion = std::max(entry.last_deletion, version); });
  }
}

Version TrackedKeys::last_deletion(Guard& guard, std::string_view key) {
  IndexHint hint;
  return entry_of(entries_.find(guard, key, hint)).last_deletion;
}

}  // namespace floe
