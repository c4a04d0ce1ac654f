#include "floe/storage/keyspace/defragmentation/mover.h"

#include <algorithm>
#include <array>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/value/large_part.h"

namespace floe {
namespace {

constexpr std::size_t kStepKeys = 128;
constexpr std::size_t kStepSections = Mover::kStepBytes / value::kSectionBytes;

// A page that another value has too is left alone, since its copy would take more memory.
const value::Node* unshared_page_at(const LargeValue& value, std::size_t offset) {
  for (std::size_t level = value.height();; --level) {
    const value::Node* const node = value.node_at(level, offset);
    if (node->kind() == value::Node::Kind::kSlice || !node->has_one_use()) {
      return nullptr;
    }
    if (level == 0) {
      return node;
    }
  }
}

}  // namespace

bool Mover::step() {
  Guard guard(thread_);
  const std::span<const Catalog::Row> rows = store_.databases->newest(guard).rows();
  const auto row = std::ranges::find_if(
      rows, [this](const Catalog::Row& one) { return one.database >= database_; });
  if (row == rows.end() || store_.mode.load() == Mode::kLoading) {
    return false;
  }
  if (std::exchange(database_, row->database) != row->database) {
    next_key_.clear();
    next_offset_ = 0;
  }

  Index& index = row->table->index();
  std::vector<Record*> records;
  index.scan(guard, {next_key_, std::nullopt}, Direction::kForward, [&](Record* record) {
    prefetch(record);
    records.push_back(record);
    return records.size() <= kStepKeys;
  });
  std::vector<std::string_view> keys(records.size());
  std::ranges::transform(records, keys.begin(), &Record::key);
  if (keys.empty() || keys.front() != next_key_) {
    next_offset_ = 0;
  }
  std::array<IndexHint, kStepKeys + 1> hints;
  index.look_ahead(guard, keys, hints);

  const std::size_t most_bytes = moved_bytes_ + kStepBytes;
  std::size_t done = 0;
  while (done < std::min(records.size(), kStepKeys) && moved_bytes_ < most_bytes &&
         move(guard, index, *records[done], hints[done])) {
    ++done;
  }
  index.move_nodes(guard, std::span(keys).first(done), is_sparse_);
  if (done == records.size()) {
    ++database_;
    next_key_.clear();
  } else {
    next_key_ = keys[done];
  }
  return true;
}

bool Mover::move(Guard& guard, Index& index, Record& record, IndexHint& hint) {
  Record* copy = nullptr;
  if (record.is_tombstone() || !record.is_stamped()) {
    next_offset_ = 0;
  } else if (record.is_large()) {
    copy = copy_large(guard, record);
  } else {
    next_offset_ = 0;
    if (is_sparse_(&record)) {
      copy = Record::create(guard, record.key(), record.value(), record.deadline());
    }
  }
  if (copy != nullptr) {
    copy->stamp(record.version());
    copy->set_previous(record.previous());
    copy->set_expiry_tag(record.expiry_tag());
    copy->set_recency(record.recency());
    moved_bytes_ += copy->fresh_bytes();
    const bool has_moved = index.compare_exchange(guard, record.key(), &record, copy, hint);
    has_moved ? record.retire(guard) : copy->discard(guard);
    guard.count(has_moved ? Counter::kRecordsMoved : Counter::kMovesLost);
  }
  return next_offset_ == 0;
}

// Looks at the next few sections of the value. Null if nothing there is sparse.
Record* Mover::copy_large(Guard& guard, const Record& record) {
  const LargeValue& value = record.large_part().value;
  // A checkpoint that holds the value would keep the old pages beside their copies.
  const bool keeps_pages =
      value.is_flat() || (next_offset_ == 0 && value.node_at(value.height(), 0)->has_idle_hold());
  const std::size_t start = keeps_pages ? value.size() : std::min(next_offset_, value.size());
  const std::size_t end = std::min(start + kStepSections * value::kSectionBytes, value.size());
  next_offset_ = end == value.size() ? 0 : end;

  std::vector<ValueRun> runs;
  std::size_t listed = 0;
  const auto keep_up_to = [&](std::size_t offset) {
    if (listed < offset) {
      runs.push_back({.size = offset - listed, .base = &value});
    }
  };
  for (std::size_t offset = start; offset < end; offset += value::kPageBytes) {
    if (const value::Node* const page = unshared_page_at(value, offset); page && is_sparse_(page)) {
      keep_up_to(offset);
      listed = std::min(offset + value::kPageBytes, end);
      runs.push_back({.size = listed - offset, .bytes = page->bytes_at(offset)});
    }
  }
  const bool has_sparse_head =
      next_offset_ == 0 && (is_sparse_(&record) || is_sparse_(&record.large_part()));
  if (runs.empty() && !has_sparse_head) {
    return nullptr;
  }
  keep_up_to(value.size());
  return Record::create(guard, record.key(), LargeValue::compose(runs), record.deadline());
}

}  // namespace floe
