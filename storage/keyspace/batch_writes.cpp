// A Batch's writes: installing a record, and all that follows from it.
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/block_offer.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/keyspace/transaction/transactor.h"

namespace floe {

Status Batch::write_refusal() const {
  if (mode_ != Mode::kPrimary) {
    return Status::kReadOnly;
  }
  return store_.disk_failed.load() ? Status::kDiskFailed : Status::kOk;
}

std::optional<WriteResult> Batch::apply(std::string_view key, Record* stored, const Change& change,
                                        Hint& hint) {
  const Cause cause = change.cause();
  Record* successor = nullptr;
  if (cause == Cause::kSet) {
    const std::uint64_t pin = session_.pin_;
    const std::size_t bytes =
        Record::bytes_for(key.size(), change.value.size(), change.deadline.has_value());
    const Leeway leeway = change.kind == Change::Kind::kRetime ? Leeway::kSome : Leeway::kNone;
    if (has_cap_ && !MemoryCap(*this).make_room(bytes, leeway)) {
      guard_.count(Counter::kRefusedWrites);
      return WriteResult{Status::kOutOfMemory};
    }
    await_feed_room();
    if (pin != session_.pin_) {
      return std::nullopt;
    }
    if (offer_ != nullptr && offer_->suits(change.value, bytes)) [[unlikely]] {
      successor = Record::create(guard_, key, offer_->take(change.value), change.deadline);
    } else {
      successor = Record::create(guard_, key, change.value, change.deadline);
    }
  } else {
    successor = Record::create_tombstone(guard_, key);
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
  if (!index_.compare_exchange(guard_, successor->key(), stored, successor, place_of(hint))) {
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
        tag = session_.next_expiry_tag_++;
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
  guard_.count(Counter::kArmedEntryBytes, gained * static_cast<std::int64_t>(entry_bytes));
  session_.stale_expiry_bytes_ += was_expiring ? entry_bytes : 0;
  if (is_expiring) {
    store_.expiry->arm(guard_, *successor);
  }
}

void Batch::record_replacement(Record* stored, Record& successor, Cause cause, Origin origin) {
  const bool was_live = live_or_null(stored) != nullptr;
  const bool is_live = !successor.is_tombstone();
  guard_.count(Counter::kKeys, (is_live ? 1 : 0) - (was_live ? 1 : 0));
  update_expiry(successor.key(), stored, &successor);
  if (feeding_) {
    session_.feed_writer_.append({.version = successor.version(),
                                  .cause = cause,
                                  .origin = origin,
                                  .created = !was_live,
                                  .key = successor.key(),
                                  .value = successor.value(),
                                  .deadline = successor.deadline()});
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
    session_.burials_.push_back({&successor, store_.epochs.now()});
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
  if (feeding_ && store_.feed.is_full()) [[unlikely]] {
    guard_.count(Counter::kFeedWaits);
    unpinned([this] { store_.feed.await_room(); });
  }
}

TransactionResult Batch::transact(Transaction transaction) {
  return Transactor(*this).run(std::move(transaction));
}

Version Batch::track(std::string_view key) {
  // A key that is due already must not seem to change later.
  peek(key);
  store_.tracked_keys->add(guard_, key);
  return store_.versions.now();
}

void Batch::untrack(std::string_view key) {
  store_.tracked_keys->remove(guard_, key);
}

void Batch::finish_deletes() {
  unpinned([this] { store_.epochs.advance(); });
  auto& burials = session_.burials_;
  std::size_t ripe = 0;
  while (ripe < burials.size() && store_.epochs.grace_passed(burials[ripe].epoch)) {
    ++ripe;
  }

  for_each_key(
      ripe, [&](std::size_t i) { return burials[i].tombstone->key(); },
      [&](std::size_t i, Hint hint) {
        Record* const tombstone = burials[i].tombstone;
        store_.tracked_keys->note_deletion(guard_, tombstone->key(), tombstone->version());
        if (!index_.compare_exchange(guard_, tombstone->key(), tombstone, nullptr, hint.place)) {
          // A record may be retired only once its successor is stamped.
          load(tombstone->key(), hint);
        }
        tombstone->retire(guard_);
      });
  burials.erase(burials.begin(), burials.begin() + static_cast<std::ptrdiff_t>(ripe));
}

}  // namespace floe
