// The CBPQ's chunks. cbpq.h tells how they fit together.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/epoch.h"

namespace floe::cbpq {

using Priority = std::int64_t;

// The queue copies the key's bytes in. A key that it hands out lives until the Guard ends.
struct Entry {
  Priority priority = 0;
  std::uint16_t tag = 0;
  std::string_view key;
  std::uint16_t table = 0;  // Where the key is. Below kMaxTables.
};

inline constexpr std::size_t kMaxTables = std::size_t{1} << 15U;

// What an entry takes up in a chunk: its slot, priority, tag, key size with table, and key.
constexpr std::size_t entry_bytes(std::size_t key_bytes) {
  return sizeof(std::uint32_t) + sizeof(Priority) + sizeof(std::uint16_t) + sizeof(std::uint32_t) +
         key_bytes;
}

std::size_t total_bytes(std::span<const Entry> entries);

struct Room {
  std::size_t entries = 0;
  std::size_t bytes = 0;
};

// Unsorted entries, added by fetch-and-add until the chunk is full or frozen.
//
// An insert reserves a slot and bytes in the status word, writes its entry, and then publishes the
// entry's offset in the slot. A freeze marks the status and then sets each freeze word, once, to
// the slots that were published by then. The freeze words alone say what the chunk finally holds,
// so nobody waits for an insert that has reserved and stalled.
class Chunk {
 public:
  static Chunk* create(Guard& guard, std::span<const Entry> entries, Room spare);

  // False if the chunk is full or frozen; it then does not hold the entry and never will.
  bool try_insert(Guard& guard, const Entry& entry);

  // Freezes the chunk, or helps to, and appends its final entries to `out`.
  void freeze_into(std::vector<Entry>& out);

  // True if the chunk is not frozen and no insert has ever begun.
  bool is_untouched() const { return status_.load() == 0; }

  // Only for the entries that the chunk was created with.
  Entry entry(std::size_t index) const;

  std::size_t bytes() const { return arena_offset(capacity_) + arena_bytes_; }

 private:
  Chunk(std::size_t capacity, std::size_t arena_bytes);

  static std::size_t slots_offset(std::size_t capacity);
  static std::size_t arena_offset(std::size_t capacity);

  Atomic<std::uint64_t>* freeze_words() const;
  Atomic<std::uint32_t>* slots() const;

  void write(std::size_t offset, const Entry& entry);
  std::uint64_t settle_freeze_word(std::size_t word_index);

  Atomic<std::uint64_t> status_{0};
  const std::uint32_t capacity_;
  const std::uint32_t arena_bytes_;
};

// The lowest entries, sorted and immutable, taken from by advancing an index. Entries that belong
// among them wait in a buffer, and freeze this chunk so that the next take merges them in.
class FirstChunk {
 public:
  struct Take {
    enum class State : std::uint8_t { kTaken, kNotDue, kExhausted, kFrozen };
    State state = State::kFrozen;
    Entry entry;  // The one taken, or the lowest if it is not due.
  };

  static FirstChunk* create(Guard& guard, std::span<const Entry> sorted, Room buffer);

  Take take_if_due(Priority now);

  // False if the buffer is full or frozen.
  bool try_insert(Guard& guard, const Entry& entry);

  // Appends the entries not yet taken and those in the buffer to `out`.
  void freeze_into(std::vector<Entry>& out);

  bool is_frozen() const;

  // Calls `visit(block, bytes)` for each of its blocks, itself last.
  template <typename Visit>
  void for_each_block(const Visit& visit) {
    visit(sorted_, sorted_->bytes());
    visit(buffer_, buffer_->bytes());
    visit(this, sizeof(FirstChunk));
  }

 private:
  FirstChunk(Chunk* sorted, std::size_t size, Chunk* buffer)
      : sorted_(sorted), size_(size), buffer_(buffer) {}

  // Returns the index of the first entry that was not taken.
  std::size_t freeze();

  Atomic<std::uint64_t> status_{0};
  Chunk* const sorted_;
  const std::size_t size_;
  Chunk* const buffer_;
};

}  // namespace floe::cbpq
