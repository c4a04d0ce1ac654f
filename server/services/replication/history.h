// Records where a server's data has come from, so that a replica can tell whether a primary's data
// continues its own.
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

// One unbroken sequence of changes, as in Redis's PSYNC2. Only one process ever writes under an id,
// so two servers with the same history and the same position hold the same data.
struct History {
  enum class Start : std::uint8_t {
    // How the first history of a lineage begins.
    kEmpty,    // With no data.
    kRestore,  // From a backup or a salvage.
    kUnknown,  // With data from a release that kept no history.

    // How a later history begins.
    kRestart,    // A server starts as the primary.
    kPromotion,  // A replica takes over.
    kEviction,   // A load drops keys to fit a lower cap. No replica can resume across this.
  };

  bool operator==(const History&) const = default;

  std::string id = random_id();
  Start start = Start::kEmpty;
  Version forked_at = kNoVersion;  // The history includes its parent's changes below this version.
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

  // Removes the histories that a server at `position` has not reached.
  void cut_to(Version position);

  // Continues from `position` in a new history, whose versions begin at `first_version`.
  void branch(History::Start start, Version position, Version first_version,
              std::string id = random_id());

  // The replication offset of the data at `position`, by which Sentinel ranks replicas. Versions
  // cannot serve, since they jump at every start. The offset counts changes, and jumps only at a
  // promotion.
  std::uint64_t offset_at(Version position) const;

  // Returns the highest position in this lineage that is known to have the same data as history
  // `id` at `position`. Returns nothing unless that history's changes below `position` are a prefix
  // of this lineage.
  std::optional<Version> continue_from(std::string_view id, Version position) const;

  // Called on a replica's lineage. Returns why the replica must not replace its data with that of a
  // primary whose lineage is `other` and whose clock is at `other_version`. The result is empty if
  // the replica has nothing that the primary has lost.
  std::string_view objection_to(const Lineage& other, Version other_version,
                                Version newest_write) const;

 private:
  // Null if there is none.
  const History* find(std::string_view id) const;
  const History* after(const History* history) const;

  std::vector<History> histories_;
};

}  // namespace floe::replication
