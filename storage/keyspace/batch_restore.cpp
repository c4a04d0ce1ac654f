// How a Batch applies changes from a disk or a primary.
#include <algorithm>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/store.h"

namespace floe {
namespace {

constexpr std::size_t kKeysDroppedAtOnce = 1024;

// How many events to install together. A transaction that flushes or swaps goes alone.
std::size_t count_installed_together(std::span<const FeedEvent> events) {
  const auto found = std::ranges::find_if(events, &FeedEvent::changes_databases);
  if (found == events.end()) {
    return events.size();
  }
  const auto transaction =
      std::ranges::equal_range(events, found->version, {}, &FeedEvent::version);
  const auto end = transaction.begin() == events.begin() ? transaction.end() : transaction.begin();
  return static_cast<std::size_t>(end - events.begin());
}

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
  if (mode_ == Mode::kLoading) {
    restore_while_loading(events, rules.keeps_due_keys);
    return !has_cap_ || MemoryCap(*this).fit_loaded(rules.may_evict && evicts_);
  }
  while (!events.empty()) {
    const std::size_t count = count_installed_together(events);
    if (!restore_replicated(events.first(count))) {
      return false;
    }
    events = events.subspan(count);
  }
  return true;
}

bool Batch::restore_replicated(std::span<const FeedEvent> events) {
  while (databases().is_reaper_behind()) {
    MemoryCap(*this).free_flushed_keys();
  }
  if (has_cap_ && !MemoryCap(*this).admit_replicated(events)) {
    return false;
  }
  await_consumers();
  while (is_excluded_) {
    unpinned([this] { store_.await_end_of_turn(); });
  }
  check(events.front().version >= store_.versions.now(), "a replica's versions only rise");
  install_together(events, [&](std::size_t i) { return create_restored(events[i]); });

  // A replica's expirer rests, so this takes the entries of expired keys off the queue's front.
  if (const auto expired = std::ranges::count(events, Cause::kExpire, &FeedEvent::cause)) {
    store_.expiry->fire_some(*this, 2 * static_cast<std::size_t>(expired));
  }
  return true;
}

void Batch::restore_while_loading(std::span<const FeedEvent> events, bool keeps_due_keys) {
  while (!events.empty()) {
    const auto other = std::ranges::find_if(
        events, [](const FeedEvent& event) { return event.kind != EventKind::kState; });
    for_each_key_in(
        static_cast<std::size_t>(other - events.begin()),
        [&](std::size_t i) -> Table& { return databases().open(guard_, events[i].database); },
        [&](std::size_t i) { return events[i].key; },
        [&](std::size_t i, Hint hint) { load_state(events[i], hint, keeps_due_keys); });
    if (other == events.end()) {
      break;
    }
    if (other->kind == EventKind::kFlush) {
      empty_while_loading(other->database);
    } else if (other->kind == EventKind::kSwap) {
      Catalog catalog = databases().newest(guard_);
      catalog.swap(other->database, other->other_database);
      publish_while_loading(std::move(catalog));
    }
    events = {other + 1, events.end()};
  }
  note_selected();
}

// There are no snapshots to serve, so this needs no tombstone and no link to the previous record.
void Batch::load_state(const FeedEvent& event, Hint hint, bool keeps_due_keys) {
  const bool is_due = event.deadline && *event.deadline <= now_ms();
  if (event.cause != Cause::kSet || (is_due && !keeps_due_keys)) {
    drop(event.key, hint);
    return;
  }
  Record* const successor = create_restored(event);
  Record* stored = nullptr;
  do {
    stored = load(event.key, hint);
    link_to_previous(stored, *successor);
    successor->set_previous(nullptr);
  } while (!index_->compare_exchange(guard_, event.key, stored, successor, hint.place));
  count_loaded(event.key, stored, successor);
}

// The clock may go back after a load, so the catalog keeps no version.
void Batch::publish_while_loading(Catalog catalog) {
  catalog.version = kNoVersion;
  catalog.last_swap = kNoVersion;
  const Catalog* const before = databases().publish(std::move(catalog));
  guard_.retire_object(before, before->bytes());
}

// The keys go at once, so that what is loaded next is judged against the cap without them.
void Batch::empty_while_loading(DatabaseId database) {
  Table* const table = databases().newest(guard_).table_of(database);
  for (KeyRange rest; table != nullptr && drop_some(*table, rest);) {
    unpinned([this] { session_.thread_.collect(); });
  }
}

void Batch::drop_everything() {
  check(mode_ == Mode::kLoading, "keys are dropped without a trace only while loading");
  const Catalog catalog = databases().newest(guard_);
  publish_while_loading(catalog);
  for (const Catalog::Row& row : catalog.rows()) {
    empty_while_loading(row.database);
  }
  // Without its threads, a keyspace cannot wait for its feed to let go of a table.
  while (store_.tuning.starts_threads && databases().has_dropped()) {
    MemoryCap(*this).free_flushed_keys();
  }
}

// A tombstone is unlinked too, since it points to a record that is gone. Its session retires it.
void Batch::drop(std::string_view key, Hint hint) {
  Record* stored = nullptr;
  do {
    stored = index_->find(guard_, key, hint.place);
  } while (stored != nullptr &&
           !index_->compare_exchange(guard_, key, stored, nullptr, hint.place));
  count_loaded(key, stored, nullptr);
}

void Batch::count_loaded(std::string_view key, Record* stored, const Record* successor) {
  count_keys_gained(stored, successor);
  update_expiry(key, stored, successor);
  if (live_or_null(stored) != nullptr) {
    stored->retire(guard_);
  }
}

bool Batch::drop_some(Table& table, KeyRange& range) {
  const Within within(*this, table);
  std::vector<std::string_view> keys;
  index_->scan(guard_, range, Direction::kForward, [&](const Record* record) {
    keys.push_back(record->key());
    return keys.size() < kKeysDroppedAtOnce;
  });
  for_each_key(
      keys.size(), [&](std::size_t i) { return keys[i]; },
      [&](std::size_t i, Hint hint) { drop(keys[i], hint); });
  if (keys.size() < kKeysDroppedAtOnce) {
    return false;
  }
  range.start = keys.back();
  return true;
}

}  // namespace floe
