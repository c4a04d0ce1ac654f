#include "floe/storage/keyspace/transaction/draft.h"

#include <algorithm>
#include <utility>

#include "floe/common/check.h"
#include "floe/storage/keyspace/memory_cap.h"

namespace floe {
namespace {

// For a tombstone that only stands in for nothing: older than any moment.
constexpr Version kBeginningOfTime = 1;

}  // namespace

Draft::Draft(Batch& batch, const Descriptor& transaction, std::span<Record* const> before)
    : Commands(transaction.now_ms(), batch.max_value_bytes()),
      batch_(batch),
      transaction_(transaction),
      before_(before),
      writes_(before.size()) {
  select(transaction.setting().first_database);
}

Draft::~Draft() {
  discard_writes();
}

void Draft::set_aside(Record* erased) {
  if (Record* const before = std::exchange(erased_, erased)) {
    before->discard(batch_.guard_);
  }
}

void Draft::discard_writes() {
  set_aside(nullptr);
  for (Outcome::Write& write : writes_) {
    if (write.record != nullptr) {
      std::exchange(write, {}).record->discard(batch_.guard_);
    }
  }
}

Record* Draft::load(std::string_view key, Hint& /*hint*/) {
  const std::size_t index = transaction_.index_of(database(), key);
  Record* const written = writes_[index].record;
  if (written == nullptr) {
    return before_[index];
  }
  return written->is_due(now_ms()) ? nullptr : written;
}

const Record* Draft::peek(std::string_view key, Hint hint) {
  return live_or_null(load(key, hint));
}

const Record* Draft::get(std::string_view key, Hint hint) {
  return batch_.counted_read(peek(key, hint));
}

bool Draft::changed_since(std::string_view key, Version moment) const {
  const Record* const stored = before_[transaction_.index_of(database(), key)];
  return (stored != nullptr && stored->version() >= moment) ||
         batch_.store_.tracked_keys->last_change(batch_.guard_, database(), key) >= moment;
}

bool Draft::admit(std::string_view key, const Change& change) {
  if (!batch_.has_cap_) {
    return true;
  }
  const std::size_t bytes = key.size() + change.added_bytes();
  asked_bytes_ += bytes;
  asked_large_bytes_ += change.added_bytes() >= Record::kLargeValueBytes ? bytes : 0;
  // The room that was made for the reserved bytes' copies is still empty, so they count here too.
  if (change.added_bytes() < Record::kLargeValueBytes) {
    copy_bytes_ += bytes * batch_.store_.feed.copies();
  }
  const MemoryCap cap(batch_);
  if (asked_bytes_ <= transaction_.reserved_bytes()) {
    // Another thread may have been given the same room.
    return !cap.is_overfull(bytes);
  }
  const std::size_t needed =
      allocated_bytes(bytes) + std::max(copy_bytes_, cap.room_for_whole_copy(asked_bytes_));
  return change.kind == Change::Kind::kStoreAgain ? cap.has_room_for_data(needed, Leeway::kSome)
                                                  : cap.has_room(needed);
}

std::optional<WriteResult> Draft::apply(std::string_view key, Record* stored, const Change& change,
                                        Hint& /*hint*/) {
  check(!transaction_.is_read_only(), "a read-only transaction writes nothing");
  Guard& guard = batch_.guard_;
  Record* record = nullptr;
  if (change.cause() != Cause::kSet) {
    record = Record::create_tombstone(guard, key);
  } else if (admit(key, change)) {
    record = change.create_record(guard, key);
  } else {
    has_lacked_room_ = true;
    return WriteResult{Status::kOutOfMemory};
  }

  const std::size_t index = transaction_.index_of(database(), key);
  if (transaction_.setting().lists_steps) {
    steps_.push_back({index, change.cause(), origin(), live_or_null(stored) == nullptr});
  }
  const Outcome::Write earlier = std::exchange(writes_[index], {record, change.cause(), origin()});
  set_aside(earlier.record);
  if (change.cause() == Cause::kSet) {
    set_aside(nullptr);
  }
  return WriteResult{};
}

// A tombstone cannot go back, since its session may have found it replaced and retired it.
Record* Draft::unchanged(std::size_t index) const {
  Record* const before = before_[index];
  if (live_or_null(before) != nullptr) {
    return before;
  }
  Record* const tombstone = Record::create_tombstone(batch_.guard_, transaction_.keys()[index]);
  tombstone->set_previous(before);
  tombstone->stamp(before == nullptr ? kBeginningOfTime : before->version());
  return tombstone;
}

std::vector<Outcome::Write> Draft::finish(bool commits) {
  if (!commits) {
    discard_writes();
    steps_.clear();
  }
  for (std::size_t i = 0; i < writes_.size(); ++i) {
    Outcome::Write& write = writes_[i];
    if (write.record == nullptr) {
      write.record = unchanged(i);
      continue;
    }
    batch_.link_to_previous(before_[i], *write.record);
    if (write.record->is_tombstone() && live_or_null(before_[i]) == nullptr) {
      write.cause.reset();
    }
  }
  return std::exchange(writes_, {});
}

}  // namespace floe
