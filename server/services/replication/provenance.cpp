#include "floe/server/services/replication/provenance.h"

#include <algorithm>
#include <array>

#include "floe/storage/disk/persistence.h"
#include "floe/storage/keyspace/store.h"

namespace floe::replication {
namespace {

// A label is one of these lines, in the order of Standing, and then the lineage.
constexpr std::array<std::string_view, 3> kStandingLines{"followed\n", "own\n", "restored\n"};

// Long enough to store a small data set before the replica reports that it follows, and short
// enough for the primary's backlog to keep the changes meanwhile.
constexpr std::chrono::milliseconds kStoringPatience{250};

// This line may come between the two, with the id of a data set.
constexpr std::string_view kGivenUpTo = "given-up-to ";

struct Label {
  std::string text() const {
    std::string lines(kStandingLines.at(static_cast<std::size_t>(standing)));
    if (!given_up_to.empty()) {
      lines.append(kGivenUpTo).append(given_up_to).append("\n");
    }
    return lines + lineage.text();
  }

  Lineage lineage;
  Standing standing;
  std::string given_up_to = {};
};

std::optional<Label> parse_label(std::string_view text) {
  const auto* const line = std::ranges::find_if(
      kStandingLines, [&](std::string_view start) { return text.starts_with(start); });
  if (line == kStandingLines.end()) {
    return std::nullopt;
  }
  text.remove_prefix(line->size());
  std::string given_up_to;
  if (text.starts_with(kGivenUpTo)) {
    given_up_to = text.substr(kGivenUpTo.size(), kIdBytes);
    text.remove_prefix(kGivenUpTo.size() + given_up_to.size());
  }
  std::optional<Lineage> lineage = Lineage::parse(text);
  if (!lineage) {
    return std::nullopt;
  }
  return Label{*std::move(lineage), static_cast<Standing>(line - kStandingLines.begin()),
               std::move(given_up_to)};
}

}  // namespace

bool holds_keys(const Keyspace& keyspace) {
  return !keyspace.count_keys().empty();
}

void Provenance::read_loaded() {
  const disk::LoadedData loaded =
      persistence_ != nullptr ? persistence_->loaded() : disk::LoadedData();
  const Version position = keyspace_.next_version();
  newest_write_ = loaded.newest_write;
  version_floor_ = std::max({loaded.version_floor, position, VersionClock::from_wall_clock()});

  auto label = parse_label(loaded.label);
  is_loaded_lineage_new_ = !label;
  if (!label) {
    using enum History::Start;
    const History::Start known_start = holds_keys(keyspace_) ? kUnknown : kEmpty;
    label = Label{
        Lineage({.start = loaded.is_restored ? kRestore : known_start, .first_version = position}),
        loaded.is_restored ? Standing::kRestored : Standing::kOwn};
  }
  given_up_to_ = std::move(label->given_up_to);
  loaded_lineage_ = std::move(label->lineage);
  loaded_lineage_.cut_to(position);
  standing_.store(label->standing);
  has_loaded_data_ = holds_keys(keyspace_) || standing() != Standing::kOwn;
  if (loaded.has_evicted) {
    loaded_lineage_.branch(History::Start::kEviction, position, version_floor_);
    standing_.store(standing() == Standing::kRestored ? Standing::kRestored : Standing::kOwn);
  }
}

Result<Done> Provenance::record(const Lineage& lineage, Standing standing) {
  if (persistence_ == nullptr) {
    return Done{};
  }
  return persistence_->record(Label{lineage, standing, given_up_to_}.text(),
                              lineage.newest().first_version);
}

// Replicas must know of a history before they hear of any version in it.
void Provenance::begin_history(Lineage lineage, Standing standing) {
  const Version first_version = lineage.newest().first_version;
  source_.set_lineage(std::move(lineage));
  standing_.store(standing);
  keyspace_.advance_to(first_version);
}

// Both start_as_ functions continue if the label cannot be stored. The disk then counts as failed,
// and is reported as such.

void Provenance::start_as_primary() {
  given_up_to_.clear();
  Lineage lineage = loaded_lineage_;
  if (is_loaded_lineage_new_) {
    lineage = Lineage({.start = lineage.first().start, .first_version = version_floor_});
  } else {
    lineage.branch(History::Start::kRestart,
                   std::max(keyspace_.next_version(), lineage.newest().first_version),
                   version_floor_);
  }
  std::ignore = record(lineage, Standing::kOwn);
  begin_history(std::move(lineage), Standing::kOwn);
  if (persistence_ != nullptr && persistence_->is_replicated()) {
    source_.keep_backlog();
  }
  keyspace_.lead();
}

void Provenance::start_as_replica() {
  std::ignore = record(loaded_lineage_, standing());
  begin_history(loaded_lineage_, standing());
  source_.keep_backlog();
  keyspace_.follow();
}

Result<Done> Provenance::promote() {
  if (persistence_ != nullptr) {
    persistence_->await_stored(std::chrono::milliseconds::max());
  }
  // The old primary may have given out versions that never reached this server.
  const Version position = keyspace_.next_version();
  const Version first_version =
      std::max({std::max(position, highest_heard_) + disk::Persistence::kVersionReserve,
                version_floor_, VersionClock::from_wall_clock()});
  Lineage lineage = source_.lineage();
  lineage.branch(History::Start::kPromotion, position, first_version);
  given_up_to_.clear();
  if (Result<Done> recorded = record(lineage, Standing::kOwn); !recorded) {
    flush();
    return recorded;
  }
  begin_history(std::move(lineage), Standing::kOwn);
  keyspace_.lead();
  return Done{};
}

void Provenance::note_demotion() {
  if (keyspace_.next_version() > source_.lineage().newest().first_version) {
    note_write(keyspace_.next_version() - 1);
  }
}

void Provenance::adopt(const Lineage& lineage) {
  if (standing() != Standing::kFollowed || lineage != source_.lineage() || !given_up_to_.empty()) {
    given_up_to_.clear();
    std::ignore = record(lineage, Standing::kFollowed);
    source_.set_lineage(lineage);
    standing_.store(Standing::kFollowed);
  }
}

void Provenance::adopt_checkpoint(Lineage lineage, Version newest_write) {
  newest_write_ = newest_write;
  given_up_to_.clear();
  if (persistence_ != nullptr) {
    persistence_->resume_in_background(Label{lineage, Standing::kFollowed}.text());
    persistence_->await_stored(kStoringPatience);
  }
  source_.keep_backlog();
  source_.set_lineage(std::move(lineage));
  standing_.store(Standing::kFollowed);
  keyspace_.follow();
}

void Provenance::flush() {
  std::ignore = record(source_.lineage(), standing());
}

std::string_view Provenance::objection_to(const Lineage& primary, Version primary_version) const {
  if (standing() == Standing::kRestored) {
    return "this server's data is a backup or a salvage";
  }
  Lineage own = source_.lineage();
  own.cut_to(keyspace_.next_version());
  return holds_keys(keyspace_) ? own.objection_to(primary, primary_version, newest_write_) : "";
}

}  // namespace floe::replication
