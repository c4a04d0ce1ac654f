// How a Batch applies changes from a disk or a primary.
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"

namespace floe {
namespace {

constexpr std::size_t kKeysDroppedAtOnce = 1024;

// What the events add to the records' memory at most.
std::size_t stored_bytes(std::span<const FeedEvent> events) {
  std::size_t bytes = 0;
  for (const FeedEvent& event : events) {
    if (event.cause == Cause::kSet) {
      bytes += Record::bytes_for(event.key.size(), event.value.size(), event.deadline.has_value());
    }
  }
  return bytes;
}

}  // namespace

Record* Batch::create_restored(const FeedEvent& event) {
  Record* const record = event.cause == Cause::kSet
                             ? Record::create(guard_, event.key, event.value, event.deadline)
                             : Record::create_tombstone(guard_, event.key);
  record->stamp(event.version);
  return record;
}

bool Batch::restore(std::span<const FeedEvent> events) {
  check(mode_ != Mode::kPrimary, "a primary draws its own versions");
  const auto key_at = [&](std::size_t i) { return events[i].key; };
  // These changes fitted where they were made, and may delete as much as they store. So they are
  // judged by what is held before them, and by what they leave, with all the leeway that they had.
  const auto fits = [&] {
    return !has_cap_ || stored_bytes(events) == 0 || MemoryCap(*this).make_room(0, Leeway::kMost);
  };
  if (mode_ == Mode::kLoading) {
    for_each_key(events.size(), key_at,
                 [&](std::size_t i, Hint hint) { restore_while_loading(events[i], hint); });
    return fits();
  }
  if (!fits()) {
    return false;
  }
  await_feed_room();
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
  return true;
}

// There are no snapshots to serve, so this needs no tombstone and no link to the previous record.
void Batch::restore_while_loading(const FeedEvent& event, Hint hint) {
  const bool stores = event.cause == Cause::kSet && (!event.deadline || *event.deadline > now_ms());
  Record* const successor = stores ? create_restored(event) : nullptr;
  Record* stored = nullptr;
  do {
    stored = load(event.key, hint);
    if (stores) {
      link_to_previous(stored, *successor);
      successor->set_previous(nullptr);
    } else if (live_or_null(stored) == nullptr) {
      return;
    }
  } while (!index_.compare_exchange(guard_, event.key, stored, successor, hint.place));

  const bool was_live = live_or_null(stored) != nullptr;
  guard_.count(Counter::kKeys, (stores ? 1 : 0) - (was_live ? 1 : 0));
  update_expiry(event.key, stored, successor);
  if (was_live) {
    stored->retire(guard_);
  }
}

bool Batch::drop_some(KeyRange& range) {
  check(mode_ == Mode::kLoading, "keys are dropped without a trace only while loading");
  std::vector<FeedEvent> deletions;
  index_.scan(guard_, range, Direction::kForward, [&](const Record* record) {
    deletions.push_back({.cause = Cause::kDelete, .key = record->key()});
    return deletions.size() < kKeysDroppedAtOnce;
  });
  restore(deletions);
  if (deletions.size() < kKeysDroppedAtOnce) {
    return false;
  }
  range.start = deletions.back().key;
  return true;
}

}  // namespace floe
