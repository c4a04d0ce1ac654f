// How a keyspace's only writer makes many changes visible at once. That writer is a replica's
// follower, or the holder of the exclusive turn.
#include <algorithm>
#include <vector>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/feed/recipe.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

// A tracked key of the database has changed if the table holds it.
void Batch::note_tracked_keys(DatabaseId database, const Table* table, Version version) {
  if (table == nullptr) {
    return;
  }
  store_.tracked_keys->for_each(guard_, database, [&](std::string_view key) {
    IndexHint hint;
    if (const Record* const stored = table->index().find(guard_, key, hint)) {
      store_.tracked_keys->note_change(guard_, database, key,
                                       stored->is_tombstone() ? stored->version() : version);
    }
  });
}

std::vector<Table*> Batch::rearrange(Catalog& catalog, std::span<const FeedEvent> events) {
  std::vector<Table*> flushed;
  catalog.version = events.back().version;
  for (const FeedEvent& event : events) {
    if (event.kind == EventKind::kFlush) {
      flushed.push_back(catalog.exchange(event.database, nullptr));
      note_tracked_keys(event.database, flushed.back(), event.version);
    } else if (event.kind == EventKind::kSwap) {
      catalog.swap(event.database, event.other_database);
      catalog.last_swap = catalog.version;
      for (const DatabaseId database : {event.database, event.other_database}) {
        note_tracked_keys(database, catalog.table_of(event.database), event.version);
        note_tracked_keys(database, catalog.table_of(event.other_database), event.version);
      }
    }
  }
  return flushed;
}

void Batch::install_together(std::span<const FeedEvent> events,
                             FunctionRef<Record*(std::size_t)> record_for) {
  begin_writing();
  const Catalog* outdated = nullptr;
  std::vector<Table*> flushed;
  if (std::ranges::any_of(events, &FeedEvent::changes_databases)) [[unlikely]] {
    Catalog catalog = databases().newest(guard_);
    flushed = rearrange(catalog, events);
    outdated = databases().publish(std::move(catalog));
  }

  const auto table_at = [&](std::size_t i) -> Table& {
    return events[i].kind == EventKind::kState ? databases().open(guard_, events[i].database)
                                               : databases().nothing();
  };
  std::vector<Record*> installed(events.size());
  const auto install = [&](std::size_t i, Hint hint) {
    if (events[i].kind != EventKind::kState) {
      return;
    }
    installed[i] = record_for(i);
    Record* stored = nullptr;
    // Only the unlinking of a tombstone, or the move of a record, can get in between.
    do {
      stored = index_->find(guard_, events[i].key, hint.place);
      link_to_previous(stored, *installed[i]);
    } while (!index_->compare_exchange(guard_, events[i].key, stored, installed[i], hint.place));
  };
  for_each_key_in(events.size(), table_at, [&](std::size_t i) { return events[i].key; }, install);

  // Readers follow what is ahead of the clock to its predecessor, so retire those only now.
  store_.versions.set(events.back().version + 1);
  auto next_flushed = flushed.begin();
  for (std::size_t i = 0; i < events.size(); ++i) {
    if (installed[i] != nullptr) {
      const Within within(*this, table_at(i));
      record_replacement(installed[i]->previous(), *installed[i], events[i].cause, events[i].origin,
                         events[i].recipe.empty() ? "" : Recipe::of(events[i]).head());
      continue;
    }
    FeedEvent event = events[i];
    event.flushed = event.kind == EventKind::kFlush ? *next_flushed++ : nullptr;
    if (feeding_) {
      if (event.flushed != nullptr) {
        Databases::keep_for_feed(*event.flushed);
      }
      feed(event);
    }
    if (event.flushed != nullptr) {
      databases().drop(*event.flushed, store_.epochs.now());
      store_.expiry->request_step();
    }
  }
  if (outdated != nullptr) {
    guard_.retire_object(outdated, outdated->bytes());
  }
  note_selected();
}

}  // namespace floe
