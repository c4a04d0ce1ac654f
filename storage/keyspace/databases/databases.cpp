#include "floe/storage/keyspace/databases/databases.h"

#include <algorithm>

#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/lockfree/cbpq/chunk.h"

namespace floe {

KeyCount Table::count() const {
  KeyCount sum;
  for (const Stripe& stripe : stripes_) {
    sum.keys += stripe.keys.load(std::memory_order_relaxed);
    sum.expiring += stripe.expiring.load(std::memory_order_relaxed);
  }
  // The stripes are read at different moments.
  return {std::max<std::int64_t>(sum.keys, 0), std::max<std::int64_t>(sum.expiring, 0)};
}

Databases::Databases(Guard& guard, MakeIndex make_index)
    : make_index_(std::move(make_index)), nothing_(&acquire(guard)) {}

Databases::~Databases() {
  delete catalog_.load();
}

const Catalog& Databases::as_of(const Guard& guard, Version moment) const {
  const Catalog* catalog = &newest(guard);
  while (catalog->version != kNoVersion && catalog->version >= moment) {
    catalog = catalog->previous;
  }
  return *catalog;
}

Table& Databases::acquire(Guard& guard) {
  Table& table = tables_.acquire();
  if (!table.is_built_.load()) {
    const std::size_t id = tables_built_.fetch_add(1);
    check(id < cbpq::kMaxTables, "flushes wait while the reaper is behind");
    table.id_ = static_cast<Table::Id>(id);
    table.index_ = make_index_(guard);
    table.is_built_.store(true);
  }
  guard.count(Counter::kTablesReused, std::exchange(table.is_reaped_, false) ? 1 : 0);
  return table;
}

Table& Databases::open(Guard& guard, DatabaseId database) {
  check(database < kMaxDatabases, "a database's number is below kMaxDatabases");
  while (true) {
    const Catalog* current = &newest(guard);
    if (Table* const table = current->table_of(database)) [[likely]] {
      return *table;
    }
    // An empty table means the same as none, so the copy keeps the catalog's version.
    Table& table = acquire(guard);
    table.database_.store(database);
    auto* const copy = new Catalog(*current);
    copy->exchange(database, &table);
    if (catalog_.compare_exchange_strong(current, copy)) {
      guard.retire_object(current, current->bytes());
      return table;
    }
    delete copy;
    tables_.release(table);
  }
}

const Catalog* Databases::publish(Catalog catalog) {
  for (const Catalog::Row& row : catalog.rows()) {
    row.table->database_.store(row.database);
  }
  catalog.previous = catalog_.load();
  return catalog_.exchange(new Catalog(std::move(catalog)));
}

void Databases::drop(Table& table, Epoch now) {
  dropped_.fetch_add(1);
  table.dropped_in_.store(now);
}

Table* Databases::find_reapable(const EpochDomain& epochs) const {
  Table* found = nullptr;
  tables_.for_each([&](Table& table) {
    const Epoch dropped_in = table.dropped_in_.load();
    if (dropped_in != Table::kInUse && epochs.grace_passed(dropped_in) &&
        !table.awaits_feed_.load()) {
      found = &table;
    }
  });
  return found;
}

bool Databases::reap_some(Batch& batch) {
  if (!has_dropped() || is_reaping_.exchange(true)) {
    return false;
  }
  if (reaped_ == nullptr) {
    reaped_ = find_reapable(batch.guard().domain());
    unreaped_ = {};
  }
  const bool has_work = reaped_ != nullptr;
  if (has_work && !batch.drop_some(*reaped_, unreaped_)) {
    reaped_->dropped_in_.store(Table::kInUse);
    reaped_->is_reaped_ = true;
    tables_.release(*std::exchange(reaped_, nullptr));
    dropped_.fetch_sub(1);
  }
  is_reaping_.store(false);
  return has_work;
}

void Databases::for_each_index(FunctionRef<void(Index&)> visit) const {
  tables_.for_each([&](const Table& table) {
    if (table.is_built_.load()) {
      visit(table.index());
    }
  });
}

}  // namespace floe
