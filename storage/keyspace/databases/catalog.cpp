#include "floe/storage/keyspace/databases/catalog.h"

#include <algorithm>

namespace floe {

Table* Catalog::table_of(DatabaseId database) const {
  const auto row = std::ranges::lower_bound(rows_, database, {}, &Row::database);
  return row != rows_.end() && row->database == database ? row->table : nullptr;
}

Table* Catalog::exchange(DatabaseId database, Table* table) {
  auto row = std::ranges::lower_bound(rows_, database, {}, &Row::database);
  Table* before = nullptr;
  if (row != rows_.end() && row->database == database) {
    before = row->table;
    by_id_[before->id()] = nullptr;
    row = rows_.erase(row);
  }
  if (table != nullptr) {
    rows_.insert(row, {database, table});
    by_id_.resize(std::max<std::size_t>(by_id_.size(), table->id() + 1U));
    by_id_[table->id()] = table;
  }
  return before;
}

void Catalog::swap(DatabaseId one, DatabaseId other) {
  exchange(one, exchange(other, exchange(one, nullptr)));
}

std::size_t Catalog::bytes() const {
  return sizeof(Catalog) + rows_.size() * sizeof(Row) + by_id_.size() * sizeof(void*);
}

}  // namespace floe
