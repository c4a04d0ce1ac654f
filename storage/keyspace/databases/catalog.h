// Says which table each database has. Once published, a catalog never changes. A database that has
// no table is empty.
#pragma once

#include <span>
#include <vector>

#include "floe/storage/keyspace/databases/table.h"

namespace floe {

class Catalog {
 public:
  struct Row {
    DatabaseId database;
    Table* table;
  };

  // In the order of the databases.
  std::span<const Row> rows() const { return rows_; }

  // These return null if there is no such table.
  Table* table_of(DatabaseId database) const;
  Table* table_with(Table::Id id) const { return id < by_id_.size() ? by_id_[id] : nullptr; }

  // Gives the database that table, or none. Returns the one that it had.
  Table* exchange(DatabaseId database, Table* table);
  void swap(DatabaseId one, DatabaseId other);

  std::size_t bytes() const;

  // That of the last flush or swap. As with a record, a reader whose moment is not above it
  // follows `previous`.
  Version version = kNoVersion;
  const Catalog* previous = nullptr;
  Version last_swap = kNoVersion;

 private:
  std::vector<Row> rows_;
  std::vector<Table*> by_id_;
};

}  // namespace floe
