#include "floe/storage/keyspace/memory_cap.h"

#include <algorithm>
#include <functional>
#include <map>
#include <vector>

#include "floe/common/bounded_vector.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/feed/recipe.h"

namespace floe {
namespace {

constexpr std::int64_t kGenerationsPerCap = 64;
constexpr std::size_t kOrdinaryFragmentationBytes = std::size_t{8} * 1024 * 1024;

// Each round evicts the oldest eighth of its sample.
constexpr std::size_t kSampleRecords = 128;
constexpr std::size_t kSamplePlaces = 32;
constexpr std::size_t kSampledPerVictim = 8;

// Long enough for a thread that was preempted while pinned to run again.
constexpr std::chrono::microseconds kGarbageNap{250};
constexpr int kGarbageNaps = 1000;

// A session that must not wait has its writes put off for this long before it refuses them.
constexpr UnixMillis kLongestDeferralMs = 5000;
constexpr UnixMillis kDeferralGapMs = 100;

// How long writes wait for the defragmenter. A cache has the cheaper way out of evicting.
constexpr std::chrono::seconds kPatienceBeforeRefusal{5};
constexpr std::chrono::seconds kPatienceBeforeEviction{1};

std::int64_t cost_of(std::size_t bytes) {
  return static_cast<std::int64_t>(allocated_bytes(bytes));
}

std::int64_t essential_cost(std::size_t key_bytes, std::size_t value_bytes, bool has_deadline) {
  return cost_of(Record::bytes_for(key_bytes, value_bytes, has_deadline)) +
         (has_deadline ? static_cast<std::int64_t>(cbpq::entry_bytes(key_bytes)) : 0);
}

std::int64_t essential_cost(const FeedEvent& event) {
  if (event.kind != EventKind::kState || event.cause != Cause::kSet) {
    return 0;
  }
  if (event.recipe.empty()) [[likely]] {
    return essential_cost(event.key.size(), event.value.size(), event.deadline.has_value());
  }
  return essential_cost(event.key.size(), 0, event.deadline.has_value()) +
         static_cast<std::int64_t>(fresh_bytes(event));
}

struct Candidate {
  Record* record;
  Table* table;
  std::uint32_t age;
};

// Picks tables in proportion to their keys, so that every key is as likely to be sampled.
class TablePicker {
 public:
  explicit TablePicker(std::span<const Catalog::Row> rows) : rows_(rows) {
    for (std::size_t i = 0; rows.size() > 1 && i < rows.size(); ++i) {
      ends_.push_back((i == 0 ? 0 : ends_.back()) + rows[i].table->count().keys);
    }
  }

  Table& pick(Random& random) const {
    if (ends_.empty() || ends_.back() == 0) {
      return *rows_.front().table;
    }
    const std::int64_t key =
        std::uniform_int_distribution<std::int64_t>(0, ends_.back() - 1)(random);
    return *rows_[static_cast<std::size_t>(std::ranges::upper_bound(ends_, key) - ends_.begin())]
                .table;
  }

 private:
  const std::span<const Catalog::Row> rows_;
  std::vector<std::int64_t> ends_;  // The keys up to and including each row's. Empty for one row.
};

}  // namespace

void MemoryCap::note_write(const Record* previous, const Record& successor) {
  const std::uint16_t was_read = previous == nullptr ? 0 : previous->recency() & kWasRead;
  successor.set_recency(generation_bits() | was_read);

  session_.generation_bytes_ += successor.fresh_bytes();
  if (static_cast<std::int64_t>(session_.generation_bytes_) >= cap_ / kGenerationsPerCap) {
    session_.generation_bytes_ = 0;
    store_.generation.fetch_add(1, std::memory_order_relaxed);
  }
}

std::int64_t MemoryCap::charge_fragmentation(Store& store) {
  const std::size_t cap = store.options.max_memory_bytes;
  if (cap == 0 || store.options.measure_fragmentation == nullptr) {
    return 0;
  }
  // An empty process has a few megabytes of it, which a small cap must not pay for.
  const std::size_t free_of_charge = std::max(cap / 16, kOrdinaryFragmentationBytes);
  const std::size_t measured = store.options.measure_fragmentation(cap);
  // Evicting makes holes before it frees pages, so some room must be left whatever they add up to.
  const auto charged = static_cast<std::int64_t>(
      std::min(measured - std::min(measured, free_of_charge), cap / 8 * 7));
  store.fragmented_bytes.store(charged, std::memory_order_relaxed);
  store.defragmentation->note_charge(charged);
  return charged;
}

bool MemoryCap::await_defragmentation(std::size_t bytes) {
  const auto patience = batch_.evicts_ ? kPatienceBeforeEviction : kPatienceBeforeRefusal;
  while (cap_ < full_cap() && store_.has_defragmenter()) {
    const std::int64_t wanted =
        session_.thread_.memory().live_bytes + static_cast<std::int64_t>(bytes);
    if (wanted <= (batch_.evicts_ ? eviction_target() : cap_) ||
        !store_.defragmentation->plead(full_cap() - cap_, full_cap() / kMarginShare, patience)) {
      break;
    }
    if (!may_nap()) {
      refusal_ = Status::kMustWait;
      return false;
    }
    batch_.unpinned([] { nap(kGarbageNap); });
    cap_ = full_cap() - charged_fragmentation();
  }
  return true;
}

std::uint32_t MemoryCap::age_of(const Record& record) const {
  const std::uint16_t recency = record.recency();
  // One generation ahead, so that a note made just now does not wrap round to the oldest.
  const auto doubled = static_cast<std::uint16_t>(generation_bits() + 2 - (recency & ~kWasRead));
  return (recency & kWasRead) != 0 ? doubled / 2U : doubled;
}

bool MemoryCap::remove_some(std::int64_t excess_bytes, bool may_evict, bool is_last_resort) {
  if ((is_last_resort || store_.expiry->may_be_due(batch_.now_ms())) &&
      store_.expiry->fire_some(batch_, Batch::kLookAheadKeys) > 0) {
    return true;
  }
  return may_evict && evict_some(excess_bytes);
}

bool MemoryCap::make_room_near_cap(std::int64_t needed, Leeway leeway) {
  // A write with leeway, such as a delete in a transaction, waits only once it has used that up.
  if ((leeway == Leeway::kNone || !has_room_for_data(static_cast<std::size_t>(needed), leeway)) &&
      !await_defragmentation(static_cast<std::size_t>(needed))) {
    return false;
  }
  const std::int64_t most = limit(leeway);
  const std::int64_t target = target_for(leeway);
  const bool may_evict = batch_.evicts_ && needed <= target;
  while (true) {
    if (const Status refusal = batch_.write_refusal(); refusal != Status::kOk) {
      refusal_ = refusal;
      return false;
    }
    const std::int64_t wanted = session_.thread_.memory().live_bytes + needed;
    if (wanted > target && store_.databases->has_dropped()) {
      if (!free_flushed_keys()) {
        refusal_ = Status::kMustWait;
        return false;
      }
      continue;
    }
    const bool removed = wanted > target && remove_some(wanted - target, may_evict, wanted > most);

    const MemoryEstimate memory = session_.thread_.memory();
    if (memory.live_bytes + memory.garbage_bytes + needed <= most) {
      return true;
    }
    if (memory.live_bytes + needed > most) {
      // If much more must go, free what has gone so far, lest its tombstones pile up.
      if (!removed || !shed_garbage(std::max(most, memory.live_bytes + cap_ / kMarginShare))) {
        return false;
      }
    } else if (!removed && !shed_garbage(most - needed)) {
      return false;
    }
  }
}

bool MemoryCap::free_flushed_keys() {
  const bool has_freed = store_.databases->reap_some(batch_);
  const bool naps = !has_freed && may_nap();
  batch_.unpinned([&] {
    store_.epochs.advance();
    session_.thread_.collect();
    if (naps) {
      nap(kGarbageNap);
    }
  });
  return has_freed || naps;
}

bool MemoryCap::shed_garbage(std::int64_t most) {
  for (int naps = 0; naps < kGarbageNaps; ++naps) {
    batch_.finish_deletes();
    batch_.unpinned([this] {
      session_.thread_.collect();
      store_.epochs.collect_abandoned();
    });
    const MemoryEstimate memory = session_.thread_.memory();
    // If other threads have taken the room, garbage is no longer what is in the way.
    if (memory.live_bytes + memory.garbage_bytes <= most || memory.live_bytes > most) {
      session_.deferred_at_ms_ = 0;
      return true;
    }
    if (!may_nap()) {
      defer_for_garbage();
      return false;
    }
    if (store_.epochs.now() == session_.stalled_epoch_) {
      return false;
    }
    batch_.unpinned([] { nap(kGarbageNap); });
  }
  session_.stalled_epoch_ = store_.epochs.now();
  return false;
}

void MemoryCap::defer_for_garbage() {
  const UnixMillis now = batch_.now_ms();
  const UnixMillis gap = now - std::exchange(session_.deferred_at_ms_, now);
  if (gap > kDeferralGapMs || store_.epochs.now() != session_.stalled_epoch_) {
    session_.deferred_since_ms_ = now;
    session_.stalled_epoch_ = store_.epochs.now();
  }
  if (now - session_.deferred_since_ms_ < kLongestDeferralMs) {
    refusal_ = Status::kMustWait;
  }
}

// No index is twice as large as another of its kind with the same keys.
std::int64_t MemoryCap::essential_bytes(const Store& store) {
  return store.epochs.total(Counter::kRecordBytes) + store.epochs.total(Counter::kArmedEntryBytes) +
         store.epochs.total(Counter::kIndexBytes) / 2;
}

std::int64_t MemoryCap::max_essential_bytes(const Store& store) {
  const auto cap = static_cast<std::int64_t>(store.options.max_memory_bytes);
  return cap == 0 ? INT64_MAX : cap + static_cast<int>(Leeway::kMost) * (cap / kMarginShare);
}

bool MemoryCap::fit_loaded(bool may_evict) {
  const auto live_bytes = [this] { return session_.thread_.memory().live_bytes; };
  const auto fits = [&] {
    return live_bytes() <= cap_ || essential_bytes(store_) <= max_essential_bytes(store_);
  };
  if (fits()) {
    return true;
  }
  store_.load_notes.has_shed_keys = true;
  if (batch_.drop_due_keys() && fits()) {
    return true;
  }
  while (may_evict && live_bytes() > eviction_target() &&
         evict_some(live_bytes() - eviction_target())) {
    batch_.unpinned([this] { session_.thread_.collect(); });
  }
  return may_evict;
}

std::int64_t MemoryCap::growth_by(std::span<const FeedEvent> events) {
  struct Growth {
    std::int64_t cost = 0;
    std::int64_t edit_cost = 0;  // Of the recipes since the key's last other event.
    bool drops_held_value = false;
  };
  std::map<std::pair<DatabaseId, std::string_view>, Growth> outcomes;
  for (const FeedEvent& event : events) {
    if (event.kind != EventKind::kState) {
      continue;
    }
    Growth& outcome = outcomes[{event.database, event.key}];
    if (event.recipe.empty()) {
      outcome = {.cost = essential_cost(event), .drops_held_value = true};
    } else {
      outcome.edit_cost += static_cast<std::int64_t>(fresh_bytes(event));
    }
  }
  std::int64_t growth = 0;
  for (const auto& [place, outcome] : outcomes) {
    const auto [database, key] = place;
    const Batch::Within within(batch_, batch_.table_of(database, store_.versions.now()));
    const Record* const held = batch_.inspect(key, {});
    growth += outcome.cost + outcome.edit_cost;
    if (held != nullptr && outcome.drops_held_value) {
      growth -= essential_cost(key.size(), held->value_size(), held->deadline().has_value());
    } else if (held == nullptr && !outcome.drops_held_value) {
      growth += essential_cost(key.size(), 0, false);
    }
  }
  return growth;
}

bool MemoryCap::admit_replicated(std::span<const FeedEvent> events) {
  std::int64_t stored = 0;
  for (const FeedEvent& event : events) {
    stored += essential_cost(event);
  }
  count_request(stored);
  const MemoryEstimate memory = session_.thread_.memory();
  if (memory.live_bytes + memory.garbage_bytes + stored <= cap_) {
    return true;
  }
  // What a flush frees is not known yet, and the events that follow it are judged anyway.
  if (std::ranges::any_of(events, &FeedEvent::changes_databases)) {
    return true;
  }
  const auto live_bytes = [this] { return session_.thread_.memory().live_bytes; };
  while (store_.databases->has_dropped() && live_bytes() + stored > cap_) {
    free_flushed_keys();
  }
  // Garbage is worth a wait, but never a refusal.
  shed_garbage(std::max(cap_ - stored, live_bytes() + cap_ / kMarginShare));
  const std::int64_t room = max_essential_bytes(store_) - essential_bytes(store_);
  return stored <= room || growth_by(events) <= std::max<std::int64_t>(room, 0);
}

bool MemoryCap::evict_some(std::int64_t excess_bytes) {
  const std::span<const Catalog::Row> rows = store_.databases->newest(batch_.guard_).rows();
  if (rows.empty()) {
    return false;
  }
  BoundedVector<Candidate, kSampleRecords> sample;
  Table* table = nullptr;
  const auto take = [&](Record* record) {
    prefetch(record);
    sample.push_back({record, table, 0});
    return !sample.full();
  };
  const TablePicker picker(rows);
  for (std::size_t place = 0; place < kSamplePlaces && !sample.full(); ++place) {
    table = &picker.pick(session_.random_);
    table->index().sample(batch_.guard_, session_.random_, take);
  }
  const auto is_dead = [](const Candidate& candidate) { return candidate.record->is_tombstone(); };
  if (std::ranges::all_of(sample, is_dead)) {
    sample.clear();
    for (std::size_t row = 0; row < rows.size() && !sample.full(); ++row) {
      table = rows[row].table;
      table->index().scan(batch_.guard_, {}, Direction::kForward,
                          [&](Record* record) { return record->is_tombstone() || take(record); });
    }
  }

  const std::span<Candidate> live(sample.begin(),
                                  std::remove_if(sample.begin(), sample.end(), is_dead));
  for (Candidate& candidate : live) {
    candidate.age = age_of(*candidate.record);
  }
  const auto victims = live.first((live.size() + kSampledPerVictim - 1) / kSampledPerVictim);
  std::ranges::partial_sort(live, live.begin() + std::ssize(victims), std::greater<>(),
                            &Candidate::age);

  // Going a little beyond the excess lets one sample serve many small writes.
  std::int64_t wanted = excess_bytes + cap_ / 1024;
  batch_.for_each_key_in(
      victims.size(), [&](std::size_t i) -> Table& { return *victims[i].table; },
      [&](std::size_t i) { return victims[i].record->key(); },
      [&](std::size_t i, Hint hint) {
        Record* const victim = victims[i].record;
        if (wanted <= 0 || batch_.load(victim->key(), hint) != victim) {
          return;
        }
        if (batch_.mode() == Mode::kLoading) {
          batch_.drop(victim->key(), hint);
          batch_.guard_.count(Counter::kEvictedKeys);
        } else if (!batch_.remove(victim, Cause::kEvict, hint)) {
          return;
        }
        wanted -= static_cast<std::int64_t>(victim->bytes());
      });
  return !victims.empty();
}

}  // namespace floe
