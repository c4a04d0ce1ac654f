// How a Batch applies changes from a disk or a primary.
#include <algorithm>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/feed/recipe.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/prepared_edits.h"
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

// The same where there are recipes. A few bytes of one can stand for many, and all of a group's
// records are made at once, so the group ends with the transaction that makes it large. If memory
// is short it ends with the first edit, so that the next finds its base unshared, as the primary's
// did.
std::size_t count_prepared_together(std::span<const FeedEvent> events, const Guard& guard) {
  constexpr std::size_t kEnoughBytes = std::size_t{128} * 1024;
  std::size_t count = 0;
  std::size_t bytes = 0;
  do {
    const FeedEvent& event = events[count++];
    const bool ends_group = PreparedEdits::has_recipe(event) && guard.is_memory_short();
    bytes += ends_group ? kEnoughBytes : fresh_bytes(event);
  } while (count < events.size() && ((count < Batch::kLookAheadKeys && bytes < kEnoughBytes) ||
                                     events[count].version == events[count - 1].version));
  return std::max<std::size_t>(count_installed_together(events.first(count)), 1);
}

}  // namespace

bool Batch::restore(std::span<const FeedEvent> events, LoadRules rules) {
  check(mode_ != Mode::kPrimary, "a primary draws its own versions");
  if (mode_ == Mode::kLoading) {
    rules.may_evict = rules.may_evict && evicts_;
    return restore_while_loading(events, rules) &&
           (!has_cap_ || MemoryCap(*this).fit_loaded(rules.may_evict));
  }
  const bool has_recipes = std::ranges::any_of(events, PreparedEdits::has_recipe);
  while (!events.empty()) {
    const std::size_t count =
        has_recipes ? count_prepared_together(events, guard_) : count_installed_together(events);
    if (!restore_replicated(events.first(count))) {
      return false;
    }
    events = events.subspan(count);
    if (has_recipes) {
      unpinned([this] { session_.thread_.collect(); });
    }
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
  PreparedEdits edits(*this, events);
  if (edits.orphans() > 0) {
    lacked_bases_ += edits.orphans();
    return false;
  }
  install_together(events, [&](std::size_t i) { return edits.take(i); });

  // A replica's expirer rests, so this takes the entries of expired keys off the queue's front.
  if (const auto expired = std::ranges::count(events, Cause::kExpire, &FeedEvent::cause)) {
    store_.expiry->fire_some(*this, 2 * static_cast<std::size_t>(expired));
  }
  return true;
}

bool Batch::restore_while_loading(std::span<const FeedEvent> events, LoadRules rules) {
  const bool has_recipes = std::ranges::any_of(events, PreparedEdits::has_recipe);
  std::size_t orphans = 0;
  while (!events.empty()) {
    const auto group =
        events.first(has_recipes ? count_prepared_together(events, guard_) : events.size());
    PreparedEdits edits(*this, group);
    const bool spares_due = store_.load_notes.has_shed_keys && !rules.keeps_due_keys;
    orphans += edits.orphans() - (spares_due ? edits.due_orphans() : 0);
    load_group(group, edits, rules.keeps_due_keys);
    events = events.subspan(group.size());
    if (has_recipes) {
      unpinned([this] { session_.thread_.collect(); });
    }
  }
  note_selected();

  // If the load has dropped keys for want of room, their edits are no sign of damage.
  if (!store_.load_notes.has_shed_keys) {
    lacked_bases_ += orphans;
  } else if (rules.may_evict) {
    guard_.count(Counter::kEvictedKeys, static_cast<std::int64_t>(std::exchange(orphans, 0)));
  }
  return orphans == 0;
}

void Batch::load_group(std::span<const FeedEvent> events, PreparedEdits& edits,
                       bool keeps_due_keys) {
  const auto is_state = [](const FeedEvent& event) { return event.kind == EventKind::kState; };
  for (std::size_t first = 0, end = 0; first < events.size(); first = end + 1) {
    const auto other = std::ranges::find_if_not(events.subspan(first), is_state);
    end = static_cast<std::size_t>(other - events.begin());
    for_each_key_in(
        end - first,
        [&](std::size_t i) -> Table& {
          return databases().open(guard_, events[first + i].database);
        },
        [&](std::size_t i) { return events[first + i].key; },
        [&](std::size_t i, Hint hint) {
          const FeedEvent& event = events[first + i];
          load_state(event.key, event.cause == Cause::kSet ? edits.take(first + i) : nullptr, hint,
                     keeps_due_keys);
        });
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
  }
}

// There are no snapshots to serve, so this needs no tombstone and no link to the previous record.
void Batch::load_state(std::string_view key, Record* successor, Hint hint, bool keeps_due_keys) {
  if (successor != nullptr && !keeps_due_keys && successor->is_due(now_ms())) {
    // A later edit may start from a large value, and give it more time.
    if (successor->is_large()) {
      store_.load_notes.due_keys.emplace(table_, key);
    } else {
      std::exchange(successor, nullptr)->discard(guard_);
    }
  }
  if (successor == nullptr) {
    drop(key, hint);
    return;
  }
  Record* stored = nullptr;
  do {
    stored = load(key, hint);
    link_to_previous(stored, *successor);
    successor->set_previous(nullptr);
  } while (!index_->compare_exchange(guard_, key, stored, successor, hint.place));
  count_loaded(key, stored, successor);
}

bool Batch::drop_due_keys() {
  bool has_dropped = false;
  for (const auto& [table, key] : std::exchange(store_.load_notes.due_keys, {})) {
    const Within within(*this, *table);
    if (const Record* const record = inspect(key, {}); record && record->is_due(now_ms())) {
      drop(key, {});
      has_dropped = true;
    }
  }
  return has_dropped;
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
