#pragma once

#include <random>
#include <string>
#include <string_view>
#include <utility>

#include "floe/storage/index/record.h"

namespace floe::replication {

// As long as the ids that Redis's tools expect.
inline constexpr std::size_t kIdBytes = 40;

inline std::string random_id() {
  std::random_device random;
  std::string id(kIdBytes, '0');
  for (char& digit : id) {
    digit = "0123456789abcdef"[random() % 16];
  }
  return id;
}

inline bool is_id(std::string_view text) {
  return text.size() == kIdBytes && text.find_first_not_of("0123456789abcdef") == std::string::npos;
}

// Names one line of changes, as in Redis's PSYNC2. Two servers with the same id and the same next
// version hold the same data. Only one server ever writes under an id.
struct History {
  // The changes from version `at` on belong to `next_id`.
  void branch(std::string next_id, Version at) {
    previous_id = std::exchange(id, std::move(next_id));
    branched_at = at;
  }

  // Whether the changes of `other_id` below `position` are the start of this history.
  bool begins_with(std::string_view other_id, Version position) const {
    return other_id == id || (other_id == previous_id && position <= branched_at);
  }

  std::string id = random_id();
  std::string previous_id = {};
  Version branched_at = kNoVersion;
};

}  // namespace floe::replication
