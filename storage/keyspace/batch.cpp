// A Batch's reads. Its writes are in batch_writes.cpp.
#include "floe/storage/keyspace/batch.h"

#include <map>
#include <vector>

#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/keyspace/transaction/transactor.h"

namespace floe {

Batch::Batch(Session& session)
    : Commands(session.store_.options.clock->now_ms(), session.store_.options.max_value_bytes),
      session_(session),
      store_(session.store_),
      index_(*store_.index),
      guard_(session.thread_),
      has_cap_(store_.options.max_memory_bytes != 0),
      evicts_(has_cap_ && store_.options.eviction == EvictionPolicy::kLru) {
  note_pinned();
}

void Batch::note_pinned() {
  ++session_.pin_;
  mode_ = store_.mode.load();
  using Steady = std::chrono::steady_clock;
  const Steady::time_point writable_until = store_.writable_until.load();
  lacks_replicas_ = writable_until != Steady::time_point::max() && Steady::now() > writable_until;
}

Batch::~Batch() {
  if (deadlines_armed_ > 0 && mode_ == Mode::kPrimary) {
    store_.expiry->help_if_behind(*this, deadlines_armed_);
  }
  // Before finish_deletes(), which unpins, and so forgets that this Batch has fed anything.
  last_write_ == kNoVersion ? await_feed_room() : await_consumers();
  const bool tidies = session_.is_tidying_due(now_ms());
  if (session_.pending_tombstones_.size() >= (tidies ? 1 : store_.tuning.collect_threshold)) {
    finish_deletes();
  }
  if (tidies) {
    unpinned([this] { session_.thread_.collect(); });
  }
  if (static_cast<std::int64_t>(session_.stale_expiry_bytes_) >
      store_.tuning.stale_expiry_bytes / 4) {
    store_.expiry->purge_as_writer(*this, std::exchange(session_.stale_expiry_bytes_, 0));
  }
  await_feed_room();
  close_feed();
}

void Batch::look_ahead(std::span<const std::string_view> keys, std::span<Hint> hints) {
  std::array<IndexHint, kLookAheadKeys> places;
  for (std::size_t first = 0; first < keys.size(); first += kLookAheadKeys) {
    const std::size_t size = std::min(kLookAheadKeys, keys.size() - first);
    index_.look_ahead(guard_, keys.subspan(first, size), places);
    for (std::size_t i = 0; i < size; ++i) {
      hints[first + i] = {places[i], session_.pin_};
    }
  }
}

IndexHint& Batch::place_of(Hint& hint) const {
  if (hint.pin != session_.pin_) {
    hint = {{}, session_.pin_};
  }
  return hint.place;
}

void Batch::stamp(Record& record) {
  guard_.count(Counter::kStampsHelped);
  record.stamp(store_.versions.draw());
}

Record* Batch::load(std::string_view key, Hint& hint) {
  while (true) {
    Record* const stored = index_.find(guard_, key, place_of(hint));
    if (stored == nullptr) {
      return nullptr;
    }
    if (!stored->is_stamped()) [[unlikely]] {
      if (stored->transaction() != nullptr) {
        Transactor(*this).clear(*stored, hint);
        continue;
      }
      stamp(*stored);
    }
    if (!stored->is_due(now_ms()) || mode_ != Mode::kPrimary) [[likely]] {
      return stored;
    }
    // Hiding it would not do: a writer that read the clock earlier could then bring it back.
    remove(stored, Cause::kExpire, hint);
  }
}

const Record* Batch::peek(std::string_view key, Hint hint) {
  if (mode_ == Mode::kPrimary) [[likely]] {
    return inspect(key, hint);
  }
  // A restored record is not there until the version clock has passed it.
  Record* const newest = index_.find(guard_, key, place_of(hint));
  const Record* const record = live_or_null(as_of(newest, store_.versions.now()));
  return record == nullptr || record->is_due(now_ms()) ? nullptr : record;
}

const Record* Batch::inspect(std::string_view key, Hint hint) {
  const Record* stored = index_.find(guard_, key, place_of(hint));
  if (stored != nullptr && !stored->is_stamped()) [[unlikely]] {
    const Descriptor* const transaction = stored->transaction();
    if (transaction == nullptr || transaction->outcome() != nullptr) {
      return live_or_null(load(key, hint));
    }
    guard_.count(Counter::kUndecidedReads);
    stored = stored->previous();
  }
  if (stored != nullptr && stored->is_due(now_ms())) [[unlikely]] {
    stored = load(key, hint);
  }
  return live_or_null(stored);
}

const Record* Batch::counted_read(const Record* record) {
  guard_.count(record == nullptr ? Counter::kMisses : Counter::kHits);
  if (evicts_ && record != nullptr) {
    MemoryCap(*this).note_read(*record);
  }
  return record;
}

const Record* Batch::get(std::string_view key, Hint hint) {
  return counted_read(peek(key, hint));
}

Record* Batch::as_of(Record* record, Version moment) {
  while (record != nullptr) {
    if (!record->is_stamped()) [[unlikely]] {
      if (record->transaction() != nullptr) {
        record = Transactor(*this).look_past(*record);
        continue;
      }
      stamp(*record);
    }
    if (record->version() < moment) {
      break;
    }
    // A record stamped since `moment` retired its predecessor after we were pinned.
    record = record->previous();
  }
  return record;
}

void Batch::read_snapshot(std::span<const std::string_view> keys, std::span<Record*> stored) {
  for (bool met_due = true; met_due;) {
    met_due = false;
    const Version moment = store_.versions.now();
    // A busy key's chain grows while we read, so it is walked once however often it is named.
    std::map<std::string_view, Record*> changed_since;
    for_each_key(
        keys.size(), [&](std::size_t i) { return keys[i]; },
        [&](std::size_t i, Hint hint) {
          stored[i] = index_.find(guard_, keys[i], hint.place);
          if (stored[i] != nullptr && !stored[i]->is_older_than(moment)) [[unlikely]] {
            const auto [known, is_new] = changed_since.try_emplace(keys[i]);
            stored[i] = known->second = is_new ? as_of(stored[i], moment) : known->second;
          }
          if (stored[i] != nullptr && stored[i]->is_due(now_ms())) {
            load(keys[i], hint);
            stored[i] = nullptr;
            met_due = mode_ == Mode::kPrimary;
          }
        });
  }
}

void Batch::get_together(std::span<const std::string_view> keys, std::span<const Record*> records) {
  std::vector<Record*> stored(keys.size());
  read_snapshot(keys, stored);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    records[i] = counted_read(live_or_null(stored[i]));
  }
}

const Record* Batch::random_record() {
  constexpr int kSamples = 16;
  const Record* found = nullptr;
  const auto take_if_live = [&](const Record* stored) {
    found = peek(stored->key());
    return found == nullptr;
  };
  for (int i = 0; i < kSamples && found == nullptr; ++i) {
    std::vector<const Record*> sample;
    index_.sample(guard_, session_.random_, [&](Record* stored) {
      sample.push_back(stored);
      return true;
    });
    if (!sample.empty()) {
      take_if_live(sample[session_.random_() % sample.size()]);
    }
  }
  if (found == nullptr) {
    index_.scan(guard_, {}, Direction::kForward, take_if_live);
  }
  return found;
}

bool Batch::scan(KeyRange& range, Direction direction, std::size_t budget,
                 FunctionRef<bool(const Record&)> visit) {
  const Version moment = store_.versions.now();
  const Record* stopped_at = nullptr;
  std::size_t looked_at = 0;
  index_.scan(guard_, range, direction, [&](Record* stored) {
    if (looked_at++ < std::max<std::size_t>(budget, 1)) {
      const Record* const record = live_or_null(as_of(stored, moment));
      if (record == nullptr || record->is_due(now_ms()) || visit(*record)) {
        return true;
      }
    }
    stopped_at = stored;
    return false;
  });

  if (stopped_at == nullptr) {
    range.end = range.start;
    return true;
  }
  range.skip_to(stopped_at->key(), direction);
  return false;
}

EraseProgress Batch::erase_range(KeyRange& range, std::size_t budget) {
  const KeyRange whole = range;
  std::vector<std::string_view> keys;
  EraseProgress progress;
  progress.finished = scan(range, Direction::kForward, budget, [&](const Record& record) {
    keys.push_back(record.key());
    return true;
  });
  progress.status = write_refusal();
  std::size_t tried = 0;
  // An erase never unpins, so these keys stay valid.
  for_each_key(
      keys.size(), [&](std::size_t i) { return keys[i]; },
      [&](std::size_t i, Hint hint) {
        if (progress.status == Status::kOk) {
          const Status status = erase(keys[i], std::nullopt, hint).status;
          progress.erased += status == Status::kOk ? 1U : 0U;
          progress.status = status == Status::kNotFound ? Status::kOk : status;
          tried += progress.status == Status::kOk ? 1U : 0U;
        }
      });
  if (progress.status == Status::kMustWait) {
    range = tried < keys.size() ? KeyRange{std::string(keys[tried]), whole.end} : whole;
    progress.finished = false;
  } else {
    progress.finished = progress.finished || progress.status != Status::kOk;
  }
  return progress;
}

}  // namespace floe
