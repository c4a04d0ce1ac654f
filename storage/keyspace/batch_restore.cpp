// How a Batch applies changes from a disk or a primary.
#include <algorithm>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"

namespace floe {
namespace {

constexpr std::size_t kKeysDroppedAtOnce = 1024;

}  // namespace

Record* Batch::create_restored(const FeedEvent& event) {
  Record* const record = event.cause == Cause::kSet
                             ? Record::create(guard_, event.key, event.value, event.deadline)
                             : Record::create_tombstone(guard_, event.key);
  record->stamp(event.version);
  return record;
}

bool Batch::restore(std::span<const FeedEvent> events, LoadRules rules) {
  check(mode_ != Mode::kPrimary, "a primary draws its own versions");
  const auto key_at = [&](std::size_t i) { return events[i].key; };
  if (mode_ == Mode::kLoading) {
    for_each_key(events.size(), key_at, [&](std::size_t i, Hint hint) {
      restore_while_loading(events[i], hint, rules.keeps_due_keys);
    });
    return !has_cap_ || MemoryCap(*this).fit_loaded(rules.may_evict && evicts_);
  }
  if (has_cap_ && !MemoryCap(*this).admit_replicated(events)) {
    return false;
  }
  await_consumers();
  begin_writing();

  std::vector<Record*> installed(events.size());
  for_each_key(events.size(), key_at, [&](std::size_t i, Hint hint) {
    installed[i] = create_restored(events[i]);
    Record* stored = nullptr;
    // Only the unlinking of a tombstone can get in between.
    do {
      stored = load(events[i].key, hint);
      link_to_previous(stored, *installed[i]);
    } while (!index_.compare_exchange(guard_, events[i].key, stored, installed[i], hint.place));
  });
  // Readers follow a record that is ahead of the clock to its predecessor, so retire those later.
  if (!events.empty()) {
    check(events.front().version >= store_.versions.now(), "a replica's versions only rise");
    store_.versions.set(events.back().version + 1);
  }
  for (std::size_t i = 0; i < events.size(); ++i) {
    record_replacement(installed[i]->previous(), *installed[i], events[i].cause, events[i].origin);
  }
  // A replica's expirer rests, so this takes the entries of expired keys off the queue's front.
  if (const auto expired = std::ranges::count(events, Cause::kExpire, &FeedEvent::cause)) {
    store_.expiry->fire_some(*this, 2 * static_cast<std::size_t>(expired));
  }
  return true;
}

// There are no snapshots to serve, so this needs no tombstone and no link to the previous record.
void Batch::restore_while_loading(const FeedEvent& event, Hint hint, bool keeps_due_keys) {
  const bool is_due = event.deadline && *event.deadline <= now_ms();
  if (event.cause != Cause::kSet || (is_due && !keeps_due_keys)) {
    drop_while_loading(event.key, hint);
    return;
  }
  Record* const successor = create_restored(event);
  Record* stored = nullptr;
  do {
    stored = load(event.key, hint);
    link_to_previous(stored, *successor);
    successor->set_previous(nullptr);
  } while (!index_.compare_exchange(guard_, event.key, stored, successor, hint.place));
  count_loaded(event.key, stored, successor);
}

// A tombstone is unlinked too, since it points to a record that is gone. Its session retires it.
void Batch::drop_while_loading(std::string_view key, Hint hint) {
  Record* stored = nullptr;
  do {
    stored = load(key, hint);
  } while (stored != nullptr && !index_.compare_exchange(guard_, key, stored, nullptr, hint.place));
  count_loaded(key, stored, nullptr);
}

void Batch::count_loaded(std::string_view key, Record* stored, const Record* successor) {
  const bool was_live = live_or_null(stored) != nullptr;
  guard_.count(Counter::kKeys, (successor != nullptr ? 1 : 0) - (was_live ? 1 : 0));
  update_expiry(key, stored, successor);
  if (was_live) {
    stored->retire(guard_);
  }
}

bool Batch::drop_some(KeyRange& range) {
  check(mode_ == Mode::kLoading, "keys are dropped without a trace only while loading");
  std::vector<std::string_view> keys;
  index_.scan(guard_, range, Direction::kForward, [&](const Record* record) {
    keys.push_back(record->key());
    return keys.size() < kKeysDroppedAtOnce;
  });
  for_each_key(
      keys.size(), [&](std::size_t i) { return keys[i]; },
      [&](std::size_t i, Hint hint) { drop_while_loading(keys[i], hint); });
  if (keys.size() < kKeysDroppedAtOnce) {
    return false;
  }
  range.start = keys.back();
  return true;
}

}  // namespace floe
