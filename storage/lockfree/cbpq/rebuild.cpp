#include "floe/storage/lockfree/cbpq/rebuild.h"

#include <algorithm>

namespace floe::cbpq {
namespace {

// Sizes the spare room of a chunk that has no entries to go by.
constexpr std::size_t kTypicalKeyBytes = 24;

void sort_by_priority(std::vector<Entry>& entries) {
  if (!std::ranges::is_sorted(entries, {}, &Entry::priority)) {
    std::ranges::sort(entries, {}, &Entry::priority);
  }
}

// Room for a quarter more keeps chunks nearly full at a constant amortised cost of copying.
std::size_t modest_spare(std::size_t entries) {
  return entries / 4 + 4;
}

}  // namespace

std::size_t Rebuild::fitting(std::span<const Entry> entries) const {
  std::size_t count = 0;
  std::size_t bytes = 0;
  while (count < std::min(entries.size(), limits_.chunk.entries)) {
    bytes += entry_bytes(entries[count].key.size());
    if (count > 0 && bytes > limits_.chunk.bytes) {
      break;
    }
    ++count;
  }
  return count;
}

void Rebuild::add_chunk(Priority low, std::span<const Entry> entries, std::size_t spare_entries) {
  const std::size_t used = total_bytes(entries);
  const std::size_t typical =
      entries.empty() ? entry_bytes(kTypicalKeyBytes) : (used - 1) / entries.size() + 1;
  const std::size_t free_bytes = limits_.chunk.bytes - std::min(used, limits_.chunk.bytes);
  const std::size_t spare =
      std::min({spare_entries, limits_.chunk.entries - entries.size(), free_bytes / typical});

  Chunk* const chunk = Chunk::create(guard_, entries, {spare, spare * typical});
  ledger_.created.push_back({chunk, chunk->bytes()});
  rows_.push_back({low, chunk});
}

void Rebuild::add_chunks(Priority low, std::span<const Entry> sorted) {
  while (!sorted.empty()) {
    std::size_t count = fitting(sorted);
    if (count < sorted.size()) {
      count = std::min(count, (sorted.size() + 1) / 2);
    }
    add_chunk(rows_.empty() ? low : sorted.front().priority, sorted.first(count),
              modest_spare(count));
    sorted = sorted.subspan(count);
  }
}

bool Rebuild::replace_first(std::vector<Entry>& entries, bool absorbs_next) {
  sort_by_priority(entries);
  const std::span<const Entry> sorted = entries;
  const std::size_t count = fitting(sorted);
  FirstChunk* const first = FirstChunk::create(guard_, sorted.first(count), limits_.buffer);
  first->for_each_block([&](void* at, std::size_t size) { ledger_.created.push_back({at, size}); });
  seen_->first()->for_each_block(
      [&](void* at, std::size_t size) { ledger_.replaced.push_back({at, size}); });

  if (count < sorted.size()) {
    add_chunks(sorted[count].priority, sorted.subspan(count));
  }
  if (absorbs_next && rows_.empty() && seen_->is_last({})) {
    // Later priorities go on arriving in a chunk of their own, and not through the buffer.
    add_chunk(sorted.empty() ? seen_->at({}).low : sorted.back().priority, {},
              limits_.buffer.entries);
  }
  guard_.count(Counter::kQueueFirstRebuilds);
  guard_.count(Counter::kQueueChunksAbsorbed, absorbs_next ? 1 : 0);
  return commit(first, {}, absorbs_next);
}

bool Rebuild::grow_or_split(Directory::Position position, std::vector<Entry>& entries) {
  const Priority low = seen_->at(position).low;
  const Priority incoming = entries.back().priority;
  const bool ascending =
      std::ranges::all_of(entries, [&](const Entry& entry) { return entry.priority <= incoming; });
  const std::span<const Entry> all = entries;
  // The last chunk takes most inserts, so it gets all its room at once.
  const std::size_t ample_spare = seen_->is_last(position) ? limits_.chunk.entries : all.size();

  const std::size_t count = fitting(all);
  if (count == all.size()) {
    add_chunk(low, all, ascending ? ample_spare : modest_spare(count));
    guard_.count(Counter::kQueueChunkGrowths);
  } else if (ascending && count + 1 == all.size()) {
    // That chunk stays exactly full, and its range ends with its highest entry. If the range went
    // on up to `incoming`, each of a row of falling priorities would split it again.
    add_chunk(low, all.first(count), 0);
    add_chunk(std::ranges::max(all.first(count), {}, &Entry::priority).priority, all.last(1),
              seen_->is_last(position) ? ample_spare : limits_.buffer.entries);
    guard_.count(Counter::kQueueChunkSplits);
  } else {
    sort_by_priority(entries);
    add_chunks(low, all);
    guard_.count(Counter::kQueueChunkSplits);
  }
  return commit(seen_->first(), position, true);
}

bool Rebuild::shrink(Directory::Position position, std::span<const Entry> entries) {
  if (seen_->is_last(position)) {
    add_chunk(seen_->at(position).low, entries, limits_.buffer.entries);
  } else if (!entries.empty()) {
    add_chunk(seen_->at(position).low, entries, 0);
  }
  return commit(seen_->first(), position, true);
}

bool Rebuild::commit(FirstChunk* first, Directory::Position position, bool removes_row) {
  if (removes_row) {
    Chunk* const chunk = seen_->at(position).target;
    ledger_.replaced.push_back({chunk, chunk->bytes()});
  }
  Directory* const edited =
      seen_->edited(guard_, {first, position, removes_row, rows_}, limits_.page_rows, ledger_);

  if (Directory* expected = seen_; root_.compare_exchange_strong(expected, edited)) {
    for (const Block& block : ledger_.replaced) {
      guard_.retire(MemoryPart::kExpiry, block.address, block.bytes);
    }
    return true;
  }
  for (const Block& block : ledger_.created) {
    guard_.discard(MemoryPart::kExpiry, block.address, block.bytes);
  }
  guard_.count(Counter::kQueueRebuildsLost);
  return false;
}

}  // namespace floe::cbpq
