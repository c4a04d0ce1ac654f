#include "floe/server/services/replication/history.h"

#include <algorithm>
#include <array>
#include <sstream>

#include <fmt/core.h>

#include "floe/storage/disk/format.h"

namespace floe::replication {
namespace {

using Start = History::Start;

// In the order of History::Start.
constexpr std::array<std::string_view, 6> kStartNames{"empty",   "restore",   "unknown",
                                                      "restart", "promotion", "eviction"};

}  // namespace

std::optional<Lineage> Lineage::parse(std::string_view text) {
  std::istringstream words{std::string(text)};
  Lineage lineage;
  lineage.histories_.clear();
  for (std::string id, start; words >> id;) {
    History history{.id = id};
    words >> start >> history.forked_at >> history.first_version >> history.first_offset;
    const auto* const name = std::ranges::find(kStartNames, start);
    const Version highest =
        std::max({history.forked_at, history.first_version, history.first_offset});
    if (!words || !is_id(id) || name == kStartNames.end() || highest >= disk::kVersionLimit ||
        lineage.histories_.size() == kMaxHistories) {
      return std::nullopt;
    }
    history.start = static_cast<Start>(name - kStartNames.begin());
    lineage.histories_.push_back(std::move(history));
  }
  return lineage.histories_.empty() ? std::nullopt : std::optional(std::move(lineage));
}

std::string Lineage::text() const {
  std::string text;
  for (const History& history : histories_) {
    text += fmt::format("{} {} {} {} {}\n", history.id,
                        kStartNames.at(static_cast<std::size_t>(history.start)), history.forked_at,
                        history.first_version, history.first_offset);
  }
  return text;
}

const History* Lineage::find(std::string_view id) const {
  const auto found = std::ranges::find(histories_, id, &History::id);
  return found == histories_.end() ? nullptr : &*found;
}

const History* Lineage::after(const History* history) const {
  return history == &newest() ? nullptr : history + 1;
}

const History& Lineage::at(Version position) const {
  const History* history = &newest();
  while (history != &first() && history->first_version > position) {
    --history;
  }
  return *history;
}

void Lineage::cut_to(Version position) {
  while (histories_.size() > 1 && newest().forked_at > position) {
    histories_.pop_back();
  }
}

void Lineage::branch(Start start, Version position, Version first_version, std::string id) {
  cut_to(position);
  History next{.id = std::move(id),
               .start = start,
               .forked_at = position,
               .first_version = first_version,
               .first_offset = start == Start::kPromotion ? first_version : offset_at(position)};
  if (histories_.size() == kMaxHistories) {
    histories_.erase(histories_.begin());
  }
  histories_.push_back(std::move(next));
}

std::uint64_t Lineage::offset_at(Version position) const {
  const History& history = at(position);
  return history.first_offset + position - std::min(position, history.first_version);
}

std::optional<Version> Lineage::continue_from(std::string_view id, Version position) const {
  const History* const history = find(id);
  if (history == nullptr) {
    return std::nullopt;
  }
  const History* next = after(history);
  if (next != nullptr && (position > next->forked_at || next->start == Start::kEviction)) {
    return std::nullopt;
  }
  for (; next != nullptr && position == next->forked_at && next->start != Start::kEviction;
       next = after(next)) {
    position = next->first_version;
  }
  return position;
}

std::string_view Lineage::objection_to(const Lineage& other, Version other_version,
                                       Version newest_write) const {
  const History* own = &newest();
  while (own != &first() && other.find(own->id) == nullptr) {
    --own;
  }
  const History* const theirs = other.find(own->id);
  if (theirs == nullptr) {
    const History& origin = other.first();
    if (origin.start == Start::kRestore) {
      return "the primary was restored from a backup";
    }
    if (origin.start == Start::kEmpty && origin.first_version > newest_write) {
      return "the primary has started empty since this server's last write";
    }
    return first().start == Start::kUnknown ? ""
                                            : "the primary's data is unrelated to this server's";
  }

  // A promotion is a decision to continue without the writes that the promoted server lacked. A
  // restart is no such decision, since it may use an older copy of the data directory.
  const History* const their_next = other.after(theirs);
  const History* first_run = their_next;
  while (first_run != nullptr && first_run->start == Start::kEviction) {
    first_run = other.after(first_run);
  }
  if (first_run != nullptr && first_run->start == Start::kPromotion) {
    return "";
  }
  const History* const own_next = after(own);
  const Version own_end =
      std::min(newest_write + 1, own_next != nullptr ? own_next->forked_at : disk::kVersionLimit);
  // Writes from an abandoned failover may be discarded only for a primary that has never stopped.
  const bool is_abandoned =
      their_next == nullptr && own_next != nullptr && own_next->start == Start::kPromotion;
  const bool has_later_run =
      own_next != nullptr && !is_abandoned && newest_write >= own_next->first_version;
  const Version their_end = their_next != nullptr ? their_next->forked_at : other_version;
  return own_end > their_end || has_later_run ? "the primary lacks writes that this server has"
                                              : "";
}

}  // namespace floe::replication
