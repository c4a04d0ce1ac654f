// A keyspace's numbered databases: the catalog, and the tables' life from their first use to their
// reuse after a flush.
//
// Invariants:  1. A flush or a swap is published by the keyspace's only writer, which is the holder
//                 of the exclusive turn, a replica's follower or a load.
//              2. A dropped table is emptied only after a grace period, and after the feed's
//                 consumers have had its flush.
// Linearizes:  a flush or a swap when the version clock passes its catalog's version.
// Progress:    lock-free, given a lock-free allocator. One thread reaps at a time, and none waits
//              for it here.
// Memory:      a table for each database that has been used since its last flush, and those that
//              wait for the reaper. is_reaper_behind() lets a caller bound them.
#pragma once

#include <functional>
#include <memory>

#include "floe/storage/keyspace/databases/catalog.h"
#include "floe/storage/lockfree/registry.h"

namespace floe {

class Batch;

class Databases {
 public:
  using MakeIndex = std::function<std::unique_ptr<Index>(Guard&)>;

  Databases(Guard& guard, MakeIndex make_index);
  Databases(const Databases&) = delete;
  Databases& operator=(const Databases&) = delete;
  ~Databases();

  // The guards prove that the result stays allocated.

  const Catalog& newest(const Guard& guard) const { return *guard.load(catalog_); }

  // The catalog in force just before `moment`, which was read under this guard.
  const Catalog& as_of(const Guard& guard, Version moment) const;

  // For a thread that may write: the database's table, which is made if need be.
  Table& open(Guard& guard, DatabaseId database);

  // Stands in for the table of an empty database. Nothing is ever written to it.
  Table& nothing() const { return *nothing_; }

  // For the only writer. The caller retires the catalog that is returned, once `catalog` is in
  // force.
  const Catalog* publish(Catalog catalog);

  // Leaves a table for the reaper, once the catalog in force no longer has it.
  void drop(Table& table, Epoch now);

  // Keeps the reaper from a table until Table::note_announced(). Call it before drop().
  static void keep_for_feed(Table& table) { table.awaits_feed_.store(true); }

  bool has_dropped() const { return dropped_.load() != 0; }
  bool is_reaper_behind() const { return dropped_.load() > kMostDropped; }

  // Frees some keys of a dropped table. False if it could do nothing now.
  bool reap_some(Batch& batch);

  // Visits the index of every table, in use or not.
  void for_each_index(FunctionRef<void(Index&)> visit) const;

 private:
  static constexpr std::size_t kMostDropped = 64;

  Table& acquire(Guard& guard);
  Table* find_reapable(const EpochDomain& epochs) const;

  const MakeIndex make_index_;
  Registry<Table> tables_;
  std::atomic<std::size_t> tables_built_{0};
  Table* const nothing_;
  Atomic<const Catalog*> catalog_{new Catalog};
  Atomic<std::size_t> dropped_{0};

  Atomic<bool> is_reaping_{false};  // Guards the two members below.
  Table* reaped_ = nullptr;
  KeyRange unreaped_;
};

}  // namespace floe
