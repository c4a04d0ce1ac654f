// Where a server's data has come from, and so whether another's is a continuation of it.
#pragma once

#include <cstdint>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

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

// One line of changes, as in Redis's PSYNC2. Only one process ever writes under an id, so two
// servers with the same history and the same position hold the same data.
struct History {
  enum class Start : std::uint8_t {
    // The first history of a lineage begins with
    kEmpty,    // no data,
    kRestore,  // a backup or a salvage,
    kUnknown,  // or data from a release that kept no history.

    // A later one begins when
    kRestart,    // a server starts as the primary,
    kPromotion,  // a replica takes over,
    kEviction,   // or a load drops keys to fit a lower cap. No replica can resume across it.
  };

  bool operator==(const History&) const = default;

  std::string id = random_id();
  Start start = Start::kEmpty;
  Version forked_at = kNoVersion;  // It has its parent's changes below this.
  Version first_version = kNoVersion;
  std::uint64_t first_offset = 1;
};

// The histories that a data set has been through, oldest first. There is at least one.
class Lineage {
 public:
  static constexpr std::size_t kMaxHistories = 256;

  explicit Lineage(History first = {}) : histories_{std::move(first)} {}

  static std::optional<Lineage> parse(std::string_view text);
  std::string text() const;

  bool operator==(const Lineage&) const = default;

  const History& first() const { return histories_.front(); }
  const History& newest() const { return histories_.back(); }

  // The history in which a server of this lineage is at `position`.
  const History& at(Version position) const;

  // Leaves out the histories that a server at `position` has not reached.
  void cut_to(Version position);

  // Goes on from `position` in a new history, whose versions begin at `first_version`.
  void branch(History::Start start, Version position, Version first_version,
              std::string id = random_id());

  // How far the data at `position` has come, for Sentinel to rank replicas by. Versions jump at
  // every start, and so cannot tell. The offset counts changes, and jumps only at a promotion.
  std::uint64_t offset_at(Version position) const;

  // If the changes of history `id` below `position` are the start of this lineage: the highest
  // position of this lineage that is known to have the same data.
  std::optional<Version> continue_from(std::string_view id, Version position) const;

  // For a replica's lineage: why it must not give its data up to a primary with `other`, whose
  // clock is at `other_version`. Empty if it may, since it has nothing that the primary has lost.
  std::string_view objection_to(const Lineage& other, Version other_version,
                                Version newest_write) const;

 private:
  // Null if there is none.
  const History* find(std::string_view id) const;
  const History* after(const History* history) const;

  std::vector<History> histories_;
};

}  // namespace floe::replication
