// A Batch's reads. Its writes are in batch_writes.cpp.
#include "floe/storage/keyspace/batch.h"

#include <limits>
#include <map>
#include <vector>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/keyspace/transaction/transactor.h"

namespace floe {

Batch::Batch(Session& session)
    : Commands(session.store_.options.clock->now_ms(), session.store_.options.max_value_bytes),
      session_(session),
      store_(session.store_),
      guard_(session.thread_),
      has_cap_(store_.options.max_memory_bytes != 0),
      evicts_(has_cap_ && store_.options.eviction == EvictionPolicy::kLru) {
  note_pinned();
}

void Batch::note_pinned() {
  ++session_.pin_;
  set_withheld(false);
  while (true) {
    const Session* const holder = store_.turn_holder.load();
    is_excluded_ = holder != nullptr && holder != &session_;
    if (!is_excluded_ || session_.waiting_ == Waiting::kNever) [[likely]] {
      break;
    }
    guard_.unpinned([this] { store_.await_end_of_turn(); });
  }
  mode_ = store_.mode.load();
  is_leading_ = mode_ == Mode::kPrimary && !is_excluded_;
  Batch::note_selected();
  using Steady = std::chrono::steady_clock;
  const Steady::time_point writable_until = store_.writable_until.load();
  lacks_replicas_ = writable_until != Steady::time_point::max() && Steady::now() > writable_until;
}

Databases& Batch::databases() const {
  return *store_.databases;
}

void Batch::use(Table& table) {
  table_ = &table;
  index_ = &table.index();
}

void Batch::note_selected() {
  use(table_of(database(), is_leading_ ? kNoVersion : store_.versions.now()));
}

Table& Batch::table_of(DatabaseId database, Version moment) {
  if (is_leading_) [[likely]] {
    return databases().open(guard_, database);
  }
  Table* const table = databases().as_of(guard_, moment).table_of(database);
  return table != nullptr ? *table : databases().nothing();
}

Version Batch::begin_snapshot() {
  const Version moment = store_.versions.now();
  if (!is_leading_) {
    use(table_of(database(), moment));
  }
  return moment;
}

Batch::~Batch() {
  if (deadlines_armed_ > 0 && is_leading_) {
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
    session_.report_freed_memory();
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
    index_->look_ahead(guard_, keys.subspan(first, size), places);
    for (std::size_t i = 0; i < size; ++i) {
      hints[first + i] = {places[i], session_.pin_, index_};
    }
  }
}

IndexHint& Batch::place_of(Hint& hint) const {
  if (hint.pin != session_.pin_ || hint.index != index_) {
    hint = {{}, session_.pin_, index_};
  }
  return hint.place;
}

void Batch::stamp(Record& record) {
  guard_.count(Counter::kStampsHelped);
  record.stamp(store_.versions.draw());
}

Record* Batch::load(std::string_view key, Hint& hint) {
  while (true) {
    Record* const stored = index_->find(guard_, key, place_of(hint));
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
    if (!stored->is_due(now_ms()) || !is_leading_) [[likely]] {
      return stored;
    }
    // Hiding it would not do: a writer that read the clock earlier could then bring it back.
    remove(stored, Cause::kExpire, hint);
  }
}

const Record* Batch::peek(std::string_view key, Hint hint) {
  if (is_leading_) [[likely]] {
    return inspect(key, hint);
  }
  // A record that the only writer has installed is not there until the version clock has passed it.
  const Version moment = begin_snapshot();
  const Record* const record =
      live_or_null(as_of(index_->find(guard_, key, place_of(hint)), moment));
  if (record == nullptr || !record->is_due(now_ms())) {
    return record;
  }
  set_withheld(mode_ == Mode::kPrimary);
  return nullptr;
}

std::uint64_t Batch::count_keys() {
  begin_snapshot();
  return static_cast<std::uint64_t>(table_->count().keys);
}

const Record* Batch::inspect(std::string_view key, Hint hint) {
  Record* stored = index_->find(guard_, key, place_of(hint));
  if (stored != nullptr && !stored->is_stamped()) [[unlikely]] {
    // load() may help a transaction to expire a key, and the exclusive turn waits only for the
    // writes of Batches that are leading.
    if (!is_leading_) {
      return live_or_null(as_of(stored, std::numeric_limits<Version>::max()));
    }
    const Descriptor* const transaction = stored->transaction();
    if (transaction == nullptr || transaction->outcome() != nullptr) {
      return live_or_null(load(key, hint));
    }
    guard_.count(Counter::kUndecidedReads);
    stored = stored->previous();
  }
  if (stored != nullptr && stored->is_due(now_ms()) && is_leading_) [[unlikely]] {
    stored = load(key, hint);
  }
  return live_or_null(stored);
}

const Record* Batch::counted_read(const Record* record) {
  if (record != nullptr) {
    guard_.count(Counter::kHits);
  } else if (!has_withheld()) {
    guard_.count(Counter::kMisses);
  }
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

bool Batch::read_snapshot(std::span<const KeyRun> runs, std::span<const std::string_view> keys,
                          std::span<Record*> stored) {
  bool met_due = false;
  do {
    met_due = false;
    const Version moment = store_.versions.now();
    std::size_t first = 0;
    for (const KeyRun& run : runs) {
      const Within within(*this, table_of(run.database, moment));
      // A busy key's chain grows while we read, so it is walked once however often it is named.
      std::map<std::string_view, Record*> changed_since;
      const auto read = [&](std::size_t place_in_run, Hint hint) {
        const std::size_t i = first + place_in_run;
        stored[i] = index_->find(guard_, keys[i], hint.place);
        if (stored[i] != nullptr && !stored[i]->is_older_than(moment)) [[unlikely]] {
          const auto [known, is_new] = changed_since.try_emplace(keys[i]);
          stored[i] = known->second = is_new ? as_of(stored[i], moment) : known->second;
        }
        if (stored[i] != nullptr && stored[i]->is_due(now_ms())) {
          if (is_leading_) {
            load(keys[i], hint);
          }
          stored[i] = nullptr;
          met_due = true;
        }
      };
      for_each_key(run.end - first, [&](std::size_t i) { return keys[first + i]; }, read);
      first = run.end;
    }
  } while (met_due && is_leading_);
  return !met_due || mode_ != Mode::kPrimary;
}

void Batch::get_together(std::span<const std::string_view> keys, std::span<const Record*> records) {
  std::vector<Record*> stored(keys.size());
  const KeyRun run{database(), keys.size()};
  if (!read_snapshot({&run, 1}, keys, stored)) {
    set_withheld(true);
  }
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
  begin_snapshot();
  for (int i = 0; i < kSamples && found == nullptr; ++i) {
    std::vector<const Record*> sample;
    index_->sample(guard_, session_.random_, [&](Record* stored) {
      sample.push_back(stored);
      return true;
    });
    if (!sample.empty()) {
      take_if_live(sample[session_.random_() % sample.size()]);
    }
  }
  if (found == nullptr) {
    index_->scan(guard_, {}, Direction::kForward, take_if_live);
  }
  return found;
}

template <typename IsHidden>
bool Batch::scan_unless(const IsHidden& is_hidden, KeyRange& range, Direction direction,
                        std::size_t budget, FunctionRef<bool(const Record&)> visit) {
  const Version moment = begin_snapshot();
  const Record* stopped_at = nullptr;
  std::size_t looked_at = 0;
  index_->scan(guard_, range, direction, [&](Record* stored) {
    if (looked_at++ < std::max<std::size_t>(budget, 1)) {
      const Record* const record = live_or_null(as_of(stored, moment));
      if (record == nullptr || is_hidden(*record) || visit(*record)) {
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

bool Batch::scan(KeyRange& range, Direction direction, std::size_t budget,
                 FunctionRef<bool(const Record&)> visit) {
  const auto is_due = [this](const Record& record) { return record.is_due(now_ms()); };
  return scan_unless(is_due, range, direction, budget, visit);
}

bool Batch::scan_stored(KeyRange& range, Direction direction, std::size_t budget,
                        FunctionRef<bool(const Record&)> visit) {
  const auto is_needless = [this](const Record& record) {
    return record.is_due(now_ms()) && !record.is_large();
  };
  return scan_unless(is_needless, range, direction, budget, visit);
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
