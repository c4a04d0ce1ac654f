// The keys that Redis clients have named in WATCH, and their release when a connection ends.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "floe/storage/keyspace/batch.h"

namespace floe::resp {

struct WatchedKey {
  auto operator<=>(const WatchedKey&) const = default;

  DatabaseId database = 0;
  std::string key;
};

// The keys that a client watches, each with what Batch::track() returned.
using WatchedKeys = std::map<WatchedKey, Version>;

inline void untrack_all(const WatchedKeys& watched_keys, Batch& batch) {
  const DatabaseId selected = batch.database();
  for (const auto& [watched, moment] : watched_keys) {
    batch.select(watched.database);
    batch.untrack(watched.key);
  }
  batch.select(selected);
}

// A connection ends on a thread that has no Batch, so it leaves its watched keys here for the next
// worker to untrack. They cannot pile up, since a worker clears them before it runs another WATCH.
class AbandonedWatchedKeys {
 public:
  void add(WatchedKeys watched_keys) {
    const std::scoped_lock lock(mutex_);
    abandoned_.push_back(std::move(watched_keys));
    has_any_.store(true);
  }

  void clear(Batch& batch) {
    if (!has_any_.load()) [[likely]] {
      return;
    }
    for (const WatchedKeys& watched_keys : take()) {
      untrack_all(watched_keys, batch);
    }
  }

 private:
  std::vector<WatchedKeys> take() {
    const std::scoped_lock lock(mutex_);
    has_any_.store(false);
    return std::exchange(abandoned_, {});
  }

  std::mutex mutex_;
  std::vector<WatchedKeys> abandoned_;
  std::atomic<bool> has_any_{false};
};

}  // namespace floe::resp
