// Queues the watch messages that have arrived on a connection until the application reads them.
#pragma once

#include <cstddef>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>

#include "floe/client/watch.h"

namespace floe::client {

class WatchInbox {
 public:
  explicit WatchInbox(std::size_t max_bytes) : max_bytes_(max_bytes) {}

  std::size_t max_bytes() const { return max_bytes_; }

  // Returns false if more than max_bytes() are already waiting.
  bool add(Changes changes);

  std::optional<Changes> take();

  // A listing has shown the key at `version`, so its events up to that one would be repeats.
  void skip_up_to(WatchId watch, const std::string& key, Version version);

  // Drops all that is kept for the watch.
  void forget(WatchId watch);

 private:
  struct Listed {
    std::unordered_map<std::string, Version> versions;
    Version newest = 0;
  };

  void drop_repeats(Changes& changes);

  std::size_t max_bytes_;
  std::size_t bytes_ = 0;
  std::deque<Changes> waiting_;
  std::map<WatchId, Listed> listed_;
};

}  // namespace floe::client
