// A Batch's writes: installing a record, and all that follows from it.
#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/block_offer.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/feed/recipe_chooser.h"
#include "floe/storage/keyspace/feed/whole_values.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/keyspace/transaction/transactor.h"

namespace floe {

Status Batch::write_refusal() const {
  const bool defers = session_.waiting_ == Waiting::kNever;
  if (defers && store_.paused.load()) [[unlikely]] {
    return Status::kMustWait;
  }
  if (mode_ != Mode::kPrimary) [[unlikely]] {
    return Status::kReadOnly;
  }
  if (store_.disk_failed.load()) [[unlikely]] {
    return Status::kDiskFailed;
  }
  if (lacks_replicas_) [[unlikely]] {
    return Status::kNoReplicas;
  }
  return defers && (is_excluded_ || store_.feed.is_congested()) ? Status::kMustWait : Status::kOk;
}

inline Record* Batch::create_within_cap(std::string_view key, const Change& change,
                                        Status& refusal) {
  const std::uint64_t pin = session_.pin_;
  const std::size_t bytes =
      Record::bytes_for(key.size(), change.added_bytes(), change.deadline.has_value());
  if (has_cap_) {
    MemoryCap cap(*this);
    const Leeway leeway = change.kind == Change::Kind::kStoreAgain ? Leeway::kSome : Leeway::kNone;
    if (!cap.make_room(bytes, leeway)) [[unlikely]] {
      refusal = cap.refuse();
      return nullptr;
    }
  }
  await_consumers();
  if (pin != session_.pin_) {
    return nullptr;
  }
  if (bytes < Record::kLargeValueBytes) [[likely]] {
    return change.create_record(guard_, key);
  }

  const bool keeps_block =
      offer_ != nullptr && change.is_plain() && offer_->suits(change.value, bytes);
  Record* const record =
      keeps_block ? Record::create(guard_, key, offer_->take(change.value), change.deadline)
                  : change.create_record(guard_, key);
  // Another thread may have been given the same room.
  if (has_cap_ && MemoryCap(*this).is_overfull(0)) {
    record->discard(guard_);
    return nullptr;
  }
  return record;
}

std::optional<WriteResult> Batch::apply(std::string_view key, Record* stored, const Change& change,
                                        Hint& hint) {
  check(change.source == nullptr || change.source == stored,
        "only a transaction can share another key's value");
  const Cause cause = change.cause();
  Status refusal = Status::kOk;
  Record* const successor = cause == Cause::kSet ? create_within_cap(key, change, refusal)
                                                 : Record::create_tombstone(guard_, key);
  if (successor == nullptr) [[unlikely]] {
    return refusal == Status::kOk ? std::nullopt : std::optional(WriteResult{refusal});
  }

  if (!replace(stored, successor, cause, hint)) {
    return std::nullopt;
  }
  last_write_ = successor->version();
  return WriteResult{Status::kOk, last_write_};
}

bool Batch::remove(Record* stored, Cause cause, Hint& hint) {
  return replace(stored, Record::create_tombstone(guard_, stored->key()), cause, hint);
}

bool Batch::replace(Record* stored, Record* successor, Cause cause, Hint& hint) {
  begin_writing();
  link_to_previous(stored, *successor);
  if (!index_->compare_exchange(guard_, successor->key(), stored, successor, place_of(hint))) {
    successor->discard(guard_);
    return false;
  }
  successor->stamp(store_.versions.draw());
  // An expiry or eviction that a command merely met is not that command's doing.
  const bool by_command = cause != Cause::kEvict && !(stored && stored->is_due(now_ms()));
  record_replacement(stored, *successor, cause, by_command ? origin() : kNoOrigin);
  return true;
}

void Batch::link_to_previous(Record* stored, Record& successor) {
  successor.set_previous(stored);
  if (successor.deadline()) {
    std::uint16_t tag = stored == nullptr ? 0 : stored->expiry_tag();
    if (!ExpirySchedule::inherits_entry(stored, successor)) {
      const std::uint16_t outdated = tag;
      while (tag == outdated) {
        // Not from a counter, whose cycle could give a key the tags of its stale entries again.
        tag = static_cast<std::uint16_t>(session_.random_());
      }
    }
    successor.set_expiry_tag(tag);
  }
  if (evicts_ && !successor.is_tombstone()) {
    MemoryCap(*this).note_write(live_or_null(stored), successor);
  }
}

void Batch::update_expiry(std::string_view key, const Record* previous, const Record* successor) {
  const bool was_expiring = previous != nullptr && previous->deadline();
  const bool is_expiring = successor != nullptr && successor->deadline();
  if (is_expiring ? ExpirySchedule::inherits_entry(previous, *successor) : !was_expiring) {
    return;
  }
  const std::size_t entry_bytes = cbpq::entry_bytes(key.size());
  const std::int64_t gained = (is_expiring ? 1 : 0) - (was_expiring ? 1 : 0);
  guard_.count(Counter::kExpiringKeys, gained);
  table_->add(session_.number_, {.expiring = gained});
  guard_.count(Counter::kArmedEntryBytes, gained * static_cast<std::int64_t>(entry_bytes));
  session_.stale_expiry_bytes_ += was_expiring ? entry_bytes : 0;
  if (is_expiring) {
    store_.expiry->arm(guard_, *successor, table_->id());
    ++deadlines_armed_;
  }
}

void Batch::count_keys_gained(const Record* previous, const Record* successor) {
  const int gained =
      (live_or_null(successor) != nullptr ? 1 : 0) - (live_or_null(previous) != nullptr ? 1 : 0);
  guard_.count(Counter::kKeys, gained);
  table_->add(session_.number_, {.keys = gained});
}

void Batch::feed(const FeedEvent& event) {
  session_.feed_writer_.append(event);
  if (observer_ != nullptr) [[unlikely]] {
    OutsideValue whole;
    const bool joins = event.shared_value != nullptr && observer_->wants_whole_values();
    observer_->note_write(joins ? with_whole_value(event, whole) : event);
  }
}

void Batch::feed_large(FeedEvent event, const Record& record, std::string_view restored_recipe) {
  event.shared_value = &record.large_part().value;
  event.recipe = restored_recipe;
  if (mode_ == Mode::kPrimary) {
    if (!session_.recipe_chooser_) {
      session_.recipe_chooser_ = std::make_unique<RecipeChooser>();
    }
    event.recipe = session_.recipe_chooser_->choose(record, event.database);
  }
  feed(event);
}

bool Batch::wants_notices(bool has_repeats, bool is_in_key_order) const {
  const Detail detail = store_.feed.detail();
  return feeding_ && detail != Detail::kStates &&
         (has_repeats || (detail == Detail::kOrder && !is_in_key_order));
}

void Batch::record_replacement(Record* stored, Record& successor, Cause cause, Origin origin,
                               std::string_view restored_recipe) {
  const bool was_live = live_or_null(stored) != nullptr;
  if (was_live == successor.is_tombstone()) {
    count_keys_gained(stored, &successor);
  }
  update_expiry(successor.key(), stored, &successor);
  if (feeding_) {
    const FeedEvent event{.version = successor.version(),
                          .cause = cause,
                          .origin = origin,
                          .created = !was_live,
                          .key = successor.key(),
                          .value = successor.is_large() ? std::string_view() : successor.value(),
                          .deadline = successor.deadline(),
                          .database = table_->database()};
    successor.is_large() ? feed_large(event, successor, restored_recipe) : feed(event);
  }
  if (successor.is_large()) [[unlikely]] {
    successor.large_part().ancestor.reset();
  }

  if (cause == Cause::kExpire) {
    guard_.count(Counter::kExpiredKeys);
    if (was_live && stored->is_due(now_ms())) {
      // A key stored with a deadline long past was not held for that long.
      constexpr UnixMillis kLongestLagMs = 60'000;
      guard_.count(Counter::kExpiryLagMs,
                   now_ms() - std::max(*stored->deadline(), now_ms() - kLongestLagMs));
    }
  } else if (cause == Cause::kEvict) {
    guard_.count(Counter::kEvictedKeys);
  }
  dispose_of(stored, successor);
}

void Batch::dispose_of(Record* stored, Record& successor) {
  if (live_or_null(stored) != nullptr) {
    stored->retire(guard_);
  }
  if (successor.is_tombstone()) {
    session_.pending_tombstones_.push_back(
        {&successor, store_.epochs.now(), table_, table_->database()});
  }
}

void Batch::open_feed() {
  writing_ = true;
  feeding_ = store_.feed.is_active() && mode_ != Mode::kLoading;
  if (feeding_) {
    session_.feed_writer_.open(store_.versions.now());
  }
}

void Batch::close_feed() {
  if (feeding_) {
    session_.feed_writer_.close();
  }
  writing_ = false;
  feeding_ = false;
}

void Batch::await_feed_room() {
  if (feeding_ && session_.waiting_ == Waiting::kSleeps && store_.feed.is_full()) [[unlikely]] {
    guard_.count(Counter::kFeedWaits);
    unpinned([this] { store_.feed.await_room(); });
  }
}

void Batch::await_consumers() {
  if (session_.waiting_ == Waiting::kSleeps) {
    await_feed_room();
    if (store_.feed.is_held()) [[unlikely]] {
      guard_.count(Counter::kFeedWaits);
      unpinned([this] { store_.feed.await_release(); });
    }
  }
}

TransactionResult Batch::transact(Transaction transaction) {
  return Transactor(*this).run(std::move(transaction));
}

Version Batch::track(std::string_view key) {
  // A key that is due already must not seem to change later.
  peek(key);
  store_.tracked_keys->add(guard_, database(), key);
  return store_.versions.now();
}

void Batch::untrack(std::string_view key) {
  store_.tracked_keys->remove(guard_, database(), key);
}

bool Batch::is_still_read(const Record& tombstone, Hint& hint) {
  const Version moment = store_.versions.now();
  return as_of(index_->find(guard_, tombstone.key(), hint.place), moment) == &tombstone;
}

void Batch::finish_deletes() {
  unpinned([this] { store_.epochs.advance(); });
  auto& pending = session_.pending_tombstones_;
  std::size_t ripe = 0;
  while (ripe < pending.size() && store_.epochs.grace_passed(pending[ripe].epoch)) {
    ++ripe;
  }

  for_each_key_in(
      ripe, [&](std::size_t i) -> Table& { return *pending[i].table; },
      [&](std::size_t i) { return pending[i].tombstone->key(); },
      [&](std::size_t i, Hint hint) {
        Record* const tombstone = pending[i].tombstone;
        store_.tracked_keys->note_change(guard_, pending[i].database, tombstone->key(),
                                         tombstone->version());
        const bool is_unlinked =
            index_->compare_exchange(guard_, tombstone->key(), tombstone, nullptr, hint.place);
        if (!is_unlinked && is_still_read(*tombstone, hint)) {
          guard_.count(Counter::kTombstonesKept);
          pending.push_back(pending[i]);
        } else {
          tombstone->retire(guard_);
        }
      });
  pending.erase(pending.begin(), pending.begin() + static_cast<std::ptrdiff_t>(ripe));
}

}  // namespace floe
