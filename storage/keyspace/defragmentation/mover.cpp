#include "floe/storage/keyspace/defragmentation/mover.h"

#include <algorithm>
#include <array>
#include <vector>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/swap_in.h"
#include "floe/storage/value/large_part.h"

namespace floe {
namespace {

constexpr std::size_t kStepKeys = 128;

}  // namespace

bool Mover::step() {
  Guard guard(thread_);
  if (store_.mode.load() == Mode::kLoading) {
    return false;
  }
  const std::span<const Catalog::Row> rows = store_.databases->newest(guard).rows();
  const auto row = std::ranges::find_if(
      rows, [this](const Catalog::Row& one) { return one.database >= database_; });
  if (row != rows.end()) {
    if (std::exchange(database_, row->database) != row->database) {
      next_key_.clear();
    }
    move_keys(guard, *row->table);
    return true;
  }
  database_ = kMaxDatabases;
  if (pages_.is_done()) {
    return false;
  }
  moved_bytes_ += pages_.step(guard);
  return true;
}

void Mover::move_keys(Guard& guard, Table& table) {
  Index& index = table.index();
  std::vector<Record*> records;
  index.scan(guard, {next_key_, std::nullopt}, Direction::kForward, [&](Record* record) {
    prefetch(record);
    records.push_back(record);
    return records.size() <= kStepKeys;
  });
  std::vector<std::string_view> keys(records.size());
  std::ranges::transform(records, keys.begin(), &Record::key);
  std::array<IndexHint, kStepKeys + 1> hints;
  index.look_ahead(guard, keys, hints);

  const std::size_t most_bytes = moved_bytes_ + kStepBytes;
  std::size_t done = 0;
  for (; done < std::min(records.size(), kStepKeys) && moved_bytes_ < most_bytes; ++done) {
    move(guard, table, *records[done], hints[done]);
  }
  index.move_nodes(guard, std::span(keys).first(done), is_sparse_);
  if (done == records.size()) {
    ++database_;
    next_key_.clear();
  } else {
    next_key_ = keys[done];
  }
}

void Mover::move(Guard& guard, Table& table, Record& record, IndexHint& hint) {
  if (!is_movable(record)) {
    return;
  }
  Record* copy = nullptr;
  if (record.is_large()) {
    pages_.note(table, record);
    if (is_sparse_(&record) || is_sparse_(&record.large_part())) {
      copy =
          Record::create(guard, record.key(), record.large_part().value.share(), record.deadline());
    }
  } else if (is_sparse_(&record)) {
    copy = Record::create(guard, record.key(), record.value(), record.deadline());
  }
  if (copy != nullptr) {
    moved_bytes_ += copy->fresh_bytes();
    swap_in(guard, table.index(), record, *copy, hint);
  }
}

}  // namespace floe
