// A Batch's writes: installing a record, and all that follows from it.
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

std::optional<WriteResult> Batch::apply(std::string_view key, Record* stored, const Change& change,
                                        Hint& hint) {
  Cause cause = Cause::kSet;
  Record* successor = nullptr;
  if (change.kind == Change::Kind::kErase || change.kind == Change::Kind::kExpire) {
    cause = change.kind == Change::Kind::kErase ? Cause::kDelete : Cause::kExpire;
    successor = Record::create_tombstone(guard_, key);
  } else {
    if (has_cap_) {
      const std::uint64_t pin = session_.pin_;
      const std::size_t bytes =
          Record::bytes_for(key.size(), change.value.size(), change.deadline.has_value());
      if (!MemoryCap(*this).make_room(bytes, change.kind == Change::Kind::kRetime)) {
        return WriteResult{Status::kOutOfMemory};
      }
      if (pin != session_.pin_) {
        return std::nullopt;
      }
    }
    successor = Record::create(guard_, key, change.value, change.deadline);
  }

  if (!replace(stored, successor, cause, hint)) {
    return std::nullopt;
  }
  return WriteResult{Status::kOk, successor->version()};
}

bool Batch::remove(Record* stored, Cause cause, Hint& hint) {
  return replace(stored, Record::create_tombstone(guard_, stored->key()), cause, hint);
}

bool Batch::replace(Record* stored, Record* successor, Cause cause, Hint& hint) {
  link_to_previous(stored, *successor);
  if (!index_.compare_exchange(guard_, successor->key(), stored, successor, place_of(hint))) {
    successor->discard(guard_);
    return false;
  }
  successor->stamp(store_.versions.draw());
  record_replacement(stored, *successor, cause);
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

void Batch::record_replacement(Record* stored, Record& successor, Cause cause) {
  const bool was_live = live_or_null(stored) != nullptr;
  guard_.count(Counter::kKeys, (successor.is_tombstone() ? 0 : 1) - (was_live ? 1 : 0));

  const bool was_expiring = was_live && stored->deadline();
  const bool is_expiring = successor.deadline().has_value();
  if (was_expiring || is_expiring) {
    const std::size_t entry_bytes = cbpq::entry_bytes(successor.key().size());
    const std::int64_t gained = (is_expiring ? 1 : 0) - (was_expiring ? 1 : 0);
    guard_.count(Counter::kExpiringKeys, gained);
    guard_.count(Counter::kArmedEntryBytes, gained * static_cast<std::int64_t>(entry_bytes));
    if (!is_expiring || !ExpirySchedule::inherits_entry(stored, successor)) {
      session_.stale_expiry_bytes_ += was_expiring ? entry_bytes : 0;
      if (is_expiring) {
        store_.expiry->arm(guard_, successor);
      }
    }
  }

  if (cause == Cause::kExpire) {
    guard_.count(Counter::kExpiredKeys);
    if (stored->is_due(now_ms())) {
      // A key stored with a deadline long past was not held for that long.
      constexpr UnixMillis kLongestLagMs = 60'000;
      guard_.count(Counter::kExpiryLagMs,
                   now_ms() - std::max(*stored->deadline(), now_ms() - kLongestLagMs));
    }
  } else if (cause == Cause::kEvict) {
    guard_.count(Counter::kEvictedKeys);
  }

  if (was_live) {
    stored->retire(guard_);
  }
  if (successor.is_tombstone()) {
    session_.burials_.push_back({&successor, store_.epochs.now()});
  }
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
        if (!index_.compare_exchange(guard_, tombstone->key(), tombstone, nullptr, hint.place)) {
          // A record may be retired only once its successor is stamped.
          load(tombstone->key(), hint);
        }
        tombstone->retire(guard_);
      });
  burials.erase(burials.begin(), burials.begin() + static_cast<std::ptrdiff_t>(ripe));
}

}  // namespace floe
