// How a Workspace reads and writes single keys.
#include "floe/storage/keyspace/transaction/workspace.h"

#include <algorithm>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/memory_cap.h"

namespace floe {
namespace {

// The room that `bytes` of records need beside themselves, on their way to the feed's consumers.
std::size_t room_for_copies(const MemoryCap& cap, const Store& store, std::size_t bytes,
                            std::size_t small_bytes) {
  return std::max(store.feed.copies() * small_bytes, cap.room_for_whole_copy(bytes));
}

std::size_t small_bytes_of(const Record& record) {
  return record.is_large() ? 0 : record.bytes();
}

}  // namespace

Workspace::Workspace(Session& session, Batch* batch, bool is_exclusive)
    : Commands(batch != nullptr ? batch->now_ms() : session.store_.options.clock->now_ms(),
               session.store_.options.max_value_bytes),
      session_(session),
      given_batch_(batch),
      is_exclusive_(is_exclusive),
      lists_steps_(is_exclusive || session.store_.feed.detail() != Detail::kStates),
      loads_(session.store_.loads.load()),
      began_at_(session.store_.versions.now()) {}

Workspace::Workspace(Batch& batch) : Workspace(batch.session_, &batch, false) {
  select(batch.database());
}

Workspace::Workspace(Session& session) : Workspace(session, nullptr, false) {}

// The wait comes first, so that the time is read once no other thread can expire a key.
Workspace::Workspace(const ExclusiveTurn& turn)
    : Workspace((turn.await_quiet(), turn.session()), nullptr, true) {}

Workspace::~Workspace() {
  if (has_written_) {
    discard_writes();
  }
}

Batch& Workspace::batch() const {
  if (given_batch_ != nullptr) {
    return *given_batch_;
  }
  if (!own_batch_) {
    own_batch_.emplace(session_).set_observer(observer_);
    moment_ = session_.store_.versions.now();
  }
  return *own_batch_;
}

Workspace::View& Workspace::view_of(DatabaseId database) {
  const auto place = views_.find(database);
  return place != views_.end()
             ? place->second
             : views_.emplace(database, View{database, Entries(&arena_)}).first->second;
}

void Workspace::suffer(Setback setback, Status refusal) {
  if (setback_ == Setback::kNone) {
    setback_ = setback;
    refusal_ = refusal;
    batch().guard_.count(Counter::kWorkspaceConflicts, setback == Setback::kConflict ? 1 : 0);
  }
}

// A write that must wait is kept like any other, and the commit does the waiting. The first answer
// holds for all writes, or a refusal that begins or ends meanwhile would let some of them through.
Status Workspace::write_refusal() const {
  if (!write_refusal_) {
    const Status refusal = batch().write_refusal();
    write_refusal_ = refusal == Status::kMustWait ? Status::kOk : refusal;
  }
  return *write_refusal_;
}

// Returns the key's record even if that is due.
Record* Workspace::read(DatabaseId base, std::string_view key, Hint& hint) {
  Batch& reader = batch();
  const Batch::Within within(reader, reader.table_of(base, moment_));
  Record* const record =
      reader.as_of(reader.index_->find(reader.guard_, key, reader.place_of(hint)), moment_);
  return record == nullptr || record->is_tombstone() ? nullptr : record;
}

Record* Workspace::load(std::string_view key, Hint& /*hint*/) {
  View& view = view_of(database());
  auto place = view.entries.lower_bound(key);
  const bool is_new = place == view.entries.end() || place->first != key;
  if (is_new) {
    auto* const copy = static_cast<char*>(arena_.allocate(key.size() + 1, 1));
    copy_bytes(key, copy);
    place = view.entries.emplace_hint(place, std::string_view(copy, key.size()), Entry());
    note_bytes_ += kEntryBytes + key.size();
    if (++entries_ > kMaxTransactionKeys && !is_exclusive_) {
      suffer(Setback::kNeedsTurn);
    }
  }
  last_loaded_ = &*place;
  Entry& entry = place->second;
  if (entry.written != nullptr) {
    return entry.written->is_due(now_ms()) ? nullptr : entry.written;
  }

  Record* record = view.base ? read(*view.base, key, entry.hint) : nullptr;
  entry.is_counted = record != nullptr;
  if (record != nullptr && record->is_due(now_ms())) {
    has_met_due_key_ = true;
    record = nullptr;
  }
  const Version version = record == nullptr ? kNoVersion : record->version();
  if (is_new) {
    entry.seen = version;
  } else if (entry.seen != version) {
    suffer(Setback::kConflict);
  }
  return record;
}

const Record* Workspace::peek(std::string_view key, Hint hint) {
  return live_or_null(load(key, hint));
}

const Record* Workspace::get(std::string_view key, Hint hint) {
  const Record* const record = peek(key, hint);
  return batch().counted_read(record);
}

bool Workspace::changed_since(std::string_view key, Version moment) {
  const Record* const record = peek(key);
  Entry& entry = last_loaded_->second;
  if ((record != nullptr ? record->version() >= moment : entry.is_counted) ||
      was_written_since(database(), key, moment)) {
    return true;
  }
  // A live key's version will show any change, but an absent key may come and go again.
  if (record == nullptr && (entry.absent_since == kNoVersion || moment < entry.absent_since)) {
    entry.absent_since = moment;
  }
  return false;
}

// The tombstone comes first, since its session notes the deletion before it unlinks it.
bool Workspace::was_written_since(DatabaseId database, std::string_view key, Version moment) {
  Batch& reader = batch();
  const Version now = session_.store_.versions.now();
  const Batch::Within within(reader, reader.table_of(database, now));
  IndexHint hint;
  const Record* const newest = reader.as_of(reader.index_->find(reader.guard_, key, hint), now);
  return (newest != nullptr && newest->version() >= moment) ||
         session_.store_.tracked_keys->last_change(reader.guard_, database, key) >= moment;
}

std::size_t Workspace::room_for(Batch& batch, const Transaction& transaction) {
  const std::size_t bytes = transaction.write_bytes;
  return bytes + room_for_copies(MemoryCap(batch), batch.store_, bytes,
                                 bytes - std::min(bytes, transaction.large_value_bytes));
}

Status Workspace::make_room(Batch& batch, std::size_t bytes) {
  if (!batch.has_cap_) {
    return Status::kOk;
  }
  MemoryCap cap(batch);
  return cap.make_room(bytes, Leeway::kNone) ? Status::kOk : cap.refusal();
}

bool Workspace::admit(std::string_view key, const Change& change) {
  if (!batch().has_cap_) {
    return true;
  }
  const MemoryCap cap(batch());
  const std::size_t bytes = allocated_bytes(
      Record::bytes_for(key.size(), change.added_bytes(), change.deadline.has_value()));
  const bool is_small = change.added_bytes() < Record::kLargeValueBytes;
  const std::size_t needed = bytes + room_for_copies(cap, session_.store_, stored_bytes_ + bytes,
                                                     small_bytes_ + (is_small ? bytes : 0));
  if (change.kind == Change::Kind::kStoreAgain ? cap.has_room_for_data(needed, Leeway::kSome)
                                               : cap.has_room(needed)) {
    return true;
  }
  // The allocator rounds each record up by a quarter at most.
  wanted_bytes_ = std::max(wanted_bytes_, stored_bytes_ + stored_bytes_ / 4 + needed);
  if (stored_bytes_ < overdraft_bytes_ && batch().evicts_ &&
      cap.could_ever_hold(wanted_bytes_, Leeway::kNone)) {
    return true;
  }
  suffer(Setback::kNeedsRoom, Status::kOutOfMemory);
  return false;
}

void Workspace::note_step(const FeedEvent& step) {
  if (lists_steps_) {
    steps_.push_back(step);
    note_bytes_ += sizeof(FeedEvent);
  }
}

std::optional<WriteResult> Workspace::apply(std::string_view key, Record* stored,
                                            const Change& change, Hint& /*hint*/) {
  check(last_loaded_ != nullptr && last_loaded_->first == key, "a write follows its key's load");
  const bool stores = change.cause() == Cause::kSet;
  if (stores && !admit(key, change)) {
    return WriteResult{Status::kOutOfMemory};
  }
  Entry& entry = last_loaded_->second;
  if (lists_steps_) {
    FeedEvent step{.key = last_loaded_->first, .kind = EventKind::kNotice, .database = database()};
    if (is_exclusive_ && entry.written == nullptr && entry.is_counted && stored == nullptr) {
      // No other thread may expire the key, so this write does.
      step.cause = Cause::kExpire;
      note_step(step);
    }
    step.cause = change.cause();
    step.origin = origin();
    step.created = live_or_null(stored) == nullptr;
    note_step(step);
  }

  Record* const record =
      stores ? create_record(key, change) : Record::create_tombstone(batch().guard_, key);
  const bool has_stored_before = entry.kind == Change::Kind::kStore;
  set_aside(withdraw_write(entry));
  if (stores) {
    set_aside(nullptr);
  }
  entry.written = record;
  entry.kind = stores && has_stored_before ? Change::Kind::kStore : change.kind;
  entry.origin = origin();
  stored_bytes_ += record->fresh_bytes();
  small_bytes_ += small_bytes_of(*record);
  has_written_ = true;
  return WriteResult{};
}

// A recipe names its base by the database that it was in before the transaction's swaps.
Record* Workspace::create_record(std::string_view key, Change change) {
  if (change.source != nullptr && change.source->is_stamped()) {
    change.source_database = *view_of(change.source_database).base;
  }
  return change.create_record(batch().guard_, key);
}

Record* Workspace::withdraw_write(Entry& entry) {
  if (entry.written != nullptr) {
    stored_bytes_ -= entry.written->fresh_bytes();
    small_bytes_ -= small_bytes_of(*entry.written);
  }
  return std::exchange(entry.written, nullptr);
}

void Workspace::set_aside(Record* erased) {
  if (Record* const before = std::exchange(erased_, erased)) {
    before->discard(batch().guard_);
  }
}

void Workspace::discard_write(Entry& entry) {
  if (Record* const written = withdraw_write(entry)) {
    written->discard(batch().guard_);
  }
}

void Workspace::discard_writes() {
  set_aside(nullptr);
  for (auto& [database, view] : views_) {
    for (auto& [key, entry] : view.entries) {
      discard_write(entry);
    }
  }
  has_written_ = false;
}

}  // namespace floe
