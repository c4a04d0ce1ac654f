#include "floe/storage/lockfree/cbpq/cbpq.h"

#include <limits>

namespace floe::cbpq {
namespace {

void count_entries(Guard& guard, std::int64_t entries, std::int64_t bytes) {
  guard.count(Counter::kQueueEntries, entries);
  guard.count(Counter::kQueueEntryBytes, bytes);
}

std::int64_t signed_bytes(std::span<const Entry> entries) {
  return static_cast<std::int64_t>(total_bytes(entries));
}

// What a filter removed, to be counted if its rebuild takes effect.
class Removed {
 public:
  Removed(std::vector<Entry>& entries, Queue::Filter filter)
      : entries_(std::ssize(entries)), bytes_(signed_bytes(entries)) {
    filter(entries);
    entries_ -= std::ssize(entries);
    bytes_ -= signed_bytes(entries);
  }

  void count(Guard& guard) const {
    count_entries(guard, -entries_, -bytes_);
    guard.count(Counter::kQueueEntriesPurged, entries_);
  }

 private:
  std::int64_t entries_;
  std::int64_t bytes_;
};

}  // namespace

Queue::Queue(Guard& guard, const Limits& limits)
    : limits_(limits),
      root_(Directory::create(
          guard, FirstChunk::create(guard, {}, limits.buffer),
          {std::numeric_limits<Priority>::min(), Chunk::create(guard, {}, limits.buffer)})) {}

Queue::~Queue() {
  root_.load()->for_each_block(
      [](void* block, std::size_t bytes) { ::operator delete(block, bytes); });
}

void Queue::push(Guard& guard, const Entry& entry) {
  while (!try_push(guard, entry)) {
  }
  count_entries(guard, 1, signed_bytes({&entry, 1}));
}

bool Queue::try_push(Guard& guard, const Entry& entry) {
  Directory* const directory = guard.load(root_);
  std::vector<Entry> entries;

  if (const auto position = directory->find(entry.priority)) {
    Chunk* const chunk = directory->at(*position).target;
    if (chunk->try_insert(guard, entry)) {
      return true;
    }
    chunk->freeze_into(entries);
    entries.push_back(entry);
    return Rebuild(guard, limits_, root_, directory).grow_or_split(*position, entries);
  }

  if (directory->first()->try_insert(guard, entry)) {
    guard.count(Counter::kQueueBufferInserts);
    return true;
  }
  directory->first()->freeze_into(entries);
  entries.push_back(entry);
  return Rebuild(guard, limits_, root_, directory).replace_first(entries, false);
}

Queue::Front Queue::pop_if_due(Guard& guard, Priority now) {
  using State = FirstChunk::Take::State;
  while (true) {
    Directory* const directory = guard.load(root_);
    FirstChunk* const first = directory->first();
    const FirstChunk::Take take = first->take_if_due(now);
    if (take.state == State::kTaken) {
      count_entries(guard, -1, -signed_bytes({&take.entry, 1}));
      return {take.entry, true};
    }
    if (take.state == State::kNotDue) {
      return {take.entry, false};
    }

    Chunk* const next = directory->at({}).target;
    const bool next_is_last = directory->is_last({});
    if (take.state == State::kExhausted && next_is_last && next->is_untouched() &&
        !first->is_frozen()) {
      return {};
    }

    std::vector<Entry> entries;
    first->freeze_into(entries);
    const bool absorbs_next = entries.empty();
    if (absorbs_next) {
      next->freeze_into(entries);
    }
    // Answering here, and not after another look, keeps a pop and a push that it freezes out from
    // defeating each other for ever.
    if (Rebuild(guard, limits_, root_, directory).replace_first(entries, absorbs_next) &&
        entries.empty() && next_is_last) {
      return {};
    }
  }
}

void Queue::purge_first(Guard& guard, Filter filter) {
  Directory* const directory = guard.load(root_);
  std::vector<Entry> entries;
  directory->first()->freeze_into(entries);
  const Removed removed(entries, filter);
  if (Rebuild(guard, limits_, root_, directory).replace_first(entries, false)) {
    removed.count(guard);
  }
}

std::size_t Queue::purge_chunk(Guard& guard, std::size_t ordinal, Filter filter) {
  if (ordinal == 0) {
    purge_first(guard, filter);
    return 1;
  }
  Directory* directory = guard.load(root_);
  auto position = directory->nth(ordinal - 1);
  if (!position) {
    return 0;
  }
  Chunk* const chunk = directory->at(*position).target;
  std::vector<Entry> entries;
  chunk->freeze_into(entries);
  const Removed removed(entries, filter);

  // Filtering is slow, so its result is kept through changes elsewhere in the directory.
  while (position && directory->at(*position).target == chunk) {
    if (Rebuild(guard, limits_, root_, directory).shrink(*position, entries)) {
      removed.count(guard);
      if (directory->is_last(*position)) {
        return 0;
      }
      return entries.empty() ? ordinal : ordinal + 1;
    }
    directory = guard.load(root_);
    position = directory->nth(ordinal - 1);
  }
  return ordinal + 1;
}

}  // namespace floe::cbpq
