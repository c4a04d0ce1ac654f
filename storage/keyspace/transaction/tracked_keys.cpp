#include "floe/storage/keyspace/transaction/tracked_keys.h"

#include <algorithm>
#include <cstring>

namespace floe {
namespace {

std::string name_of(DatabaseId database, std::string_view key) {
  return std::string(reinterpret_cast<const char*>(&database), sizeof(database)).append(key);
}

}  // namespace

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

void TrackedKeys::add(Guard& guard, DatabaseId database, std::string_view key) {
  trackers_.fetch_add(1);
  update(guard, name_of(database, key), [](Entry& entry) { ++entry.trackers; });
}

void TrackedKeys::remove(Guard& guard, DatabaseId database, std::string_view key) {
  update(guard, name_of(database, key), [](Entry& entry) {
    check(entry.trackers > 0, "only a tracked key is untracked");
    --entry.trackers;
  });
  trackers_.fetch_sub(1);
}

void TrackedKeys::note_change(Guard& guard, DatabaseId database, std::string_view key,
                              Version version) {
  if (trackers_.load() != 0) {
    update(guard, name_of(database, key),
           [&](Entry& entry) { entry.last_change = std::max(entry.last_change, version); });
  }
}

Version TrackedKeys::last_change(Guard& guard, DatabaseId database, std::string_view key) {
  IndexHint hint;
  return entry_of(entries_.find(guard, name_of(database, key), hint)).last_change;
}

void TrackedKeys::for_each(Guard& guard, DatabaseId database,
                           FunctionRef<void(std::string_view)> visit) {
  entries_.scan(guard, KeyRange::with_prefix(name_of(database, "")), Direction::kForward,
                [&](const Record* record) {
                  visit(record->key().substr(sizeof(database)));
                  return true;
                });
}

}  // namespace floe
