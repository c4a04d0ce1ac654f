#include "floe/storage/keyspace/defragmentation/page_mover.h"

#include <algorithm>

#include "floe/storage/keyspace/databases/table.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/defragmentation/swap_in.h"
#include "floe/storage/value/large_part.h"

namespace floe {
namespace {

constexpr std::size_t kStepVisits = 256;
constexpr std::size_t kLeastStretchSections = 4;
constexpr std::size_t kMostStretchSections = 64;
constexpr int kMostTries = 4;

}  // namespace

void PageMover::note(Table& table, const Record& record) {
  if (const LargeValue& value = record.large_part().value; !value.is_flat()) {
    Family& family = families_[value.family()];
    family.members.push_back({&table, std::string(record.key())});
    family.most_bytes = std::max(family.most_bytes, value.size());
  }
}

std::size_t PageMover::step(Guard& guard) {
  const auto& [id, family] = *families_.begin();
  const std::size_t members = family.members.size();
  std::size_t bytes = 0;
  bool goes_on = relocation_ || begin_stretch(family);
  if (goes_on) {
    const std::size_t end = std::min(next_visit_ + kStepVisits, 2 * members);
    for (; next_visit_ < end; ++next_visit_) {
      const Member& member = family.members[next_visit_ % members];
      if (next_visit_ == members) {
        relocation_->end_count();
      }
      if (next_visit_ >= members) {
        bytes += move(guard, id, member);
      } else if (IndexHint hint; const Record* const record = find(guard, id, member, hint)) {
        relocation_->count(record->large_part().value);
      }
    }
    if (end < 2 * members) {
      return bytes;
    }
    goes_on = stretch_end_ < family.most_bytes;
  }
  relocation_.reset();
  next_visit_ = 0;
  if (!goes_on) {
    families_.erase(families_.begin());
    stretch_end_ = 0;
  }
  return bytes;
}

// Each stretch replaces every member's record, so a large family takes long stretches.
bool PageMover::begin_stretch(const Family& family) {
  if (store_.defragmentation->has_checkpoint()) {
    has_yielded_ = true;
    return false;
  }
  const std::size_t cap = store_.options.max_memory_bytes;
  const std::size_t most_sections =
      std::min(kMostStretchSections, cap == 0 ? SIZE_MAX : cap / 32 / value::kSectionBytes);
  const std::size_t sections =
      std::max(kLeastStretchSections, std::min(family.members.size(), most_sections));
  const std::size_t start =
      std::exchange(stretch_end_, stretch_end_ + sections * value::kSectionBytes);
  relocation_.emplace(start, stretch_end_, is_sparse_);
  return true;
}

Record* PageMover::find(Guard& guard, LargeValue::Family family, const Member& member,
                        IndexHint& hint) {
  Record* const record = member.table->index().find(guard, member.key, hint);
  const bool is_member = record != nullptr && is_movable(*record) && record->is_large() &&
                         record->large_part().value.family() == family;
  return is_member ? record : nullptr;
}

std::size_t PageMover::move(Guard& guard, LargeValue::Family family, const Member& member) {
  Index& index = member.table->index();
  IndexHint hint;
  for (int tries = 0; tries < kMostTries; ++tries) {
    Record* const record = find(guard, family, member, hint);
    std::optional<CountedValue> moved =
        record == nullptr ? std::nullopt : relocation_->apply(record->large_part().value);
    if (!moved) {
      break;
    }
    Record* const copy = Record::create(guard, member.key, *std::move(moved), record->deadline());
    const std::size_t bytes = copy->fresh_bytes();
    if (swap_in(guard, index, *record, *copy, hint)) {
      return bytes;
    }
  }
  return 0;
}

}  // namespace floe
