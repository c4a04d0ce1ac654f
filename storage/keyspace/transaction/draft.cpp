#include "floe/storage/keyspace/transaction/draft.h"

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
      writes_(before.size()),
      reserved_bytes_(transaction.reserved_bytes()) {}

Draft::~Draft() {
  discard_writes();
}

void Draft::discard_writes() {
  for (Outcome::Write& write : writes_) {
    if (write.record != nullptr) {
      std::exchange(write, {}).record->discard(batch_.guard_);
    }
  }
}

Record* Draft::load(std::string_view key, Hint& /*hint*/) {
  const std::size_t index = transaction_.index_of(key);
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
  const Record* const stored = before_[transaction_.index_of(key)];
  if (stored != nullptr && stored->version() >= moment) {
    return true;
  }
  return live_or_null(stored) == nullptr &&
         batch_.store_.tracked_keys->last_deletion(batch_.guard_, key) >= moment;
}

bool Draft::admit(std::size_t bytes) {
  if (bytes <= reserved_bytes_) {
    reserved_bytes_ -= bytes;
    return true;
  }
  return !batch_.has_cap_ || MemoryCap(batch_).has_room(bytes);
}

std::optional<WriteResult> Draft::apply(std::string_view key, Record* /*stored*/,
                                        const Change& change, Hint& /*hint*/) {
  check(!transaction_.is_read_only(), "a read-only transaction writes nothing");
  Guard& guard = batch_.guard_;
  Record* record = nullptr;
  if (change.cause() != Cause::kSet) {
    record = Record::create_tombstone(guard, key);
  } else if (change.kind == Change::Kind::kRetime || admit(key.size() + change.value.size())) {
    record = Record::create(guard, key, change.value, change.deadline);
  } else {
    guard.count(Counter::kRefusedWrites);
    return WriteResult{Status::kOutOfMemory};
  }

  const Outcome::Write earlier =
      std::exchange(writes_[transaction_.index_of(key)], {record, change.cause(), origin()});
  if (earlier.record != nullptr) {
    earlier.record->discard(guard);
  }
  return WriteResult{};
}

// Putting the old record itself back would let a late helper's CAS on it succeed.
Record* Draft::unchanged_copy(std::size_t index) const {
  const Record* const before = before_[index];
  Record* copy = nullptr;
  if (live_or_null(before) != nullptr) {
    copy = Record::create(batch_.guard_, before->key(), before->value(), before->deadline());
    copy->set_expiry_tag(before->expiry_tag());
    copy->set_recency(before->recency());
  } else {
    copy = Record::create_tombstone(batch_.guard_, transaction_.keys()[index]);
  }
  copy->set_previous(before);
  copy->stamp(before == nullptr ? kBeginningOfTime : before->version());
  return copy;
}

std::vector<Outcome::Write> Draft::finish(bool commits) {
  if (!commits) {
    discard_writes();
  }
  for (std::size_t i = 0; i < writes_.size(); ++i) {
    Outcome::Write& write = writes_[i];
    if (write.record == nullptr) {
      write.record = unchanged_copy(i);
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
