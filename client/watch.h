// The commands and events of watches. Start a watch with Client::call or Client::list_and_watch,
// and read its events with Client::next_changes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/client/commands.h"

namespace floe::client {

using WatchId = std::uint64_t;

struct Subscription {
  WatchId id = 0;
  Version first_version = 0;  // Every change from this one on is sent, and no earlier one.
};

struct Watch {
  using Reply = Subscription;
  std::optional<std::string_view> key{};  // If given, `range` is ignored.
  Range range{};
  bool keys_only = false;
};

// The reply says whether there was such a watch. Its earlier events can still be read.
struct CancelWatch {
  using Reply = bool;
  WatchId id;
};

enum class EventKind : std::uint8_t { kSet = 1, kDelete, kExpire, kEvict };

struct Event {
  EventKind kind = EventKind::kSet;
  std::string key;
  std::string value;  // The key's new value and deadline, in a set.
  std::optional<Time> expires_at{};
};

enum class WatchEnd : std::uint8_t { kFellBehind = 1, kDataReplaced };

// Everything that one write or transaction did to a watch's keys, or else the end of the watch.
struct Changes {
  WatchId watch_id = 0;
  Version version = 0;
  std::vector<Event> events{};
  std::optional<WatchEnd> end{};  // The server has ended the watch. To go on, list and watch anew.
};

}  // namespace floe::client
