// The keys of one database: an index, and a count of what it holds.
//
// A flush takes a table out of the catalog, the reaper empties it, and it is then used again. It is
// never freed before its keyspace, so a pointer to it is always safe to follow.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "floe/storage/index/index.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe {

// Keys that are due count until they are removed.
struct KeyCount {
  std::int64_t keys = 0;
  std::int64_t expiring = 0;
};

class Table {
 public:
  using Id = std::uint16_t;

  Index& index() const { return *index_; }

  // It never changes, so the expiry queue can name the table by it.
  Id id() const { return id_; }

  // Only for a writer, since it changes when a swap is installed and not when that becomes visible.
  DatabaseId database() const { return database_.load(); }

  // Threads with different `stripe` numbers seldom write to the same cache line.
  void add(std::size_t stripe, KeyCount gained) {
    // relaxed: a count orders nothing.
    if (gained.keys != 0) {
      stripes_[stripe % kStripes].keys.fetch_add(gained.keys, std::memory_order_relaxed);
    }
    if (gained.expiring != 0) {
      stripes_[stripe % kStripes].expiring.fetch_add(gained.expiring, std::memory_order_relaxed);
    }
  }

  // Exact when no thread writes.
  KeyCount count() const;

  // The feed's consumers have had the flush that dropped this table.
  void note_announced() { awaits_feed_.store(false); }

 private:
  friend class Databases;

  static constexpr std::size_t kStripes = 8;
  static constexpr Epoch kInUse = 0;

  struct alignas(kCacheLineBytes) Stripe {
    std::atomic<std::int64_t> keys{0};
    std::atomic<std::int64_t> expiring{0};
  };

  std::unique_ptr<Index> index_;
  Id id_ = 0;
  Atomic<bool> is_built_{false};  // The two members above are set.
  bool is_reaped_ = false;        // And not yet used again.
  std::atomic<DatabaseId> database_{0};
  Atomic<Epoch> dropped_in_{kInUse};
  Atomic<bool> awaits_feed_{false};
  std::array<Stripe, kStripes> stripes_;
};

}  // namespace floe
