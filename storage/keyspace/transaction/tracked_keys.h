// Remembers the last change to each key that a client tracks, if the key's own record cannot show
// it. The main index forgets a deleted key once its tombstone is unlinked, and then could not tell
// "absent all along" from "created and deleted since". A flush or a swap leaves no record either.
//
// Progress: lock-free. It is a B+tree of its own, and costs a delete one load while it is empty.
#pragma once

#include <cstddef>
#include <string_view>

#include "floe/common/function_ref.h"
#include "floe/storage/index/btree/btree.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe {

class TrackedKeys {
 public:
  explicit TrackedKeys(Guard& guard) : entries_(guard) {}

  void add(Guard& guard, DatabaseId database, std::string_view key);
  void remove(Guard& guard, DatabaseId database, std::string_view key);

  // Call before unlinking a tombstone, and before a flush or a swap becomes visible.
  void note_change(Guard& guard, DatabaseId database, std::string_view key, Version version);

  Version last_change(Guard& guard, DatabaseId database, std::string_view key);

  void for_each(Guard& guard, DatabaseId database, FunctionRef<void(std::string_view)> visit);

  // For when no thread will use it again.
  void discard_all(Guard& guard) { discard_records(guard, entries_); }

 private:
  struct Entry {
    std::size_t trackers = 0;
    Version last_change = kNoVersion;
  };

  static Entry entry_of(const Record* record);
  void update(Guard& guard, std::string_view key, FunctionRef<void(Entry&)> change);

  Atomic<std::size_t> trackers_{0};
  btree::BTree entries_;  // Each key has its database's number before it.
};

}  // namespace floe
