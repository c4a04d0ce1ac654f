// The keys that a run in a Workspace has read for a caching client. Such a run reads a snapshot,
// and may be given up, so its keys are tracked only once it is answered, and are then read again.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "floe/storage/keyspace/feed/event.h"

namespace floe::resp {

struct ReadLog {
  // A worker checks this much in a few milliseconds. Beyond it, the whole cache is invalidated.
  static constexpr std::size_t kMostBytes = std::size_t{1024} * 1024;
  static constexpr std::size_t kKeyBytes = 96;

  // Stands for a record that the run itself wrote, which has no version yet.
  static constexpr Version kUnstamped = ~Version{0};

  static Version version_of(const Record* record) {
    if (record == nullptr) {
      return kNoVersion;
    }
    return record->is_stamped() ? record->version() : kUnstamped;
  }

  bool has_overflowed() const { return bytes > kMostBytes; }

  void add(DatabaseId database, std::string_view key, const Record* record) {
    if (!has_overflowed() &&
        seen.try_emplace({database, std::string(key)}, version_of(record)).second) {
      bytes += kKeyBytes + key.size();
    }
  }

  std::uint64_t wipes = 0;  // Tracker::wipes() before the run began.
  std::map<std::pair<DatabaseId, std::string>, Version> seen = {};
  std::size_t bytes = 0;
};

}  // namespace floe::resp
