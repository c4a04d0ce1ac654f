// One key's place on one level of the skip list. skiplist.h tells how cells fit together.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/storage/index/record.h"
#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/epoch.h"

namespace floe::skiplist {

class Cell;

// A pointer to the next cell. A mark says that the cell which holds it is being unlinked, and
// fixes the pointer for good (Harris, 2001).
class Link {
 public:
  Cell* cell() const { return reinterpret_cast<Cell*>(bits_ & ~kMark); }
  bool marked() const { return (bits_ & kMark) != 0; }

 private:
  friend class Cell;

  static constexpr std::uintptr_t kMark = 1;

  explicit Link(std::uintptr_t bits) : bits_(bits) {}

  std::uintptr_t bits_;
};

// What a bottom cell holds: a record, null if the key is deleted, or the final state "removed". A
// record that is "moving" is final too, and is the key's only until the cell is marked.
class Content {
 public:
  explicit Content(const Record* record) : bits_(reinterpret_cast<std::uintptr_t>(record)) {}

  static Content removed() { return Content(kRemoved); }

  bool is_removed() const { return bits_ == kRemoved; }
  bool is_moving() const { return (bits_ & kMoving) != 0; }
  bool is_final() const { return (bits_ & kFlags) != 0; }
  Record* record() const { return reinterpret_cast<Record*>(bits_ & ~kFlags); }

  Content moving() const { return Content(bits_ | kMoving); }

 private:
  friend class Cell;

  static constexpr std::uintptr_t kRemoved = 1;
  static constexpr std::uintptr_t kMoving = 2;
  static constexpr std::uintptr_t kFlags = kRemoved | kMoving;

  explicit Content(std::uintptr_t bits) : bits_(bits) {}

  std::uintptr_t bits_;
};

// A cell is freed once it is unlinked and no cell above points down to it.
class Cell {
 public:
  // A cell's header and a short key.
  static constexpr std::size_t kPrefetchBytes = 40;

  static Cell* create_bottom(Guard& guard, Record* record);

  // The caller has claimed `below`.
  static Cell* create_above(Guard& guard, Cell* below);

  // The start of a level, which sorts before every key. `below` is null on the bottom level.
  static Cell* create_head(Guard& guard, Cell* below);

  std::string_view key() const { return {trailing<char>(this, sizeof(Cell)), key_size_}; }
  std::size_t level() const { return level_; }
  bool is_head() const { return is_head_; }
  std::size_t bytes() const { return sizeof(Cell) + key_size_; }

  Link right() const { return Link(right_.load()); }
  bool is_marked() const { return right().marked(); }
  void mark() { right_.fetch_or(Link::kMark); }

  // Links `cell`, which no other thread has seen, between this one and `next`.
  bool try_link(Cell* cell, Cell* next);

  // Unlinks `cell`, which is marked, if it follows this one.
  void try_unlink(Guard& guard, Cell* cell);

  // For the upper levels.
  Cell* down() const { return reinterpret_cast<Cell*>(payload_.load()); }

  // For the bottom level.
  Content content() const { return Content(payload_.load()); }
  bool compare_exchange(Content expected, Content desired) {
    return payload_.compare_exchange_strong(expected.bits_, desired.bits_);
  }

  // For a moving cell. Returns once it is marked, and so has a copy.
  void finish_move(Guard& guard);

  // For a reader that follows marked links: the key's record, and the cell with the next key.
  Record* current_record() const;
  Cell* next_key() const;

  // Whether a cell above points to this one, or is about to.
  bool is_raised() const { return (state_.load() & kRaised) != 0; }

  // Wins the right to create the cell above.
  bool try_claim() {
    std::uint8_t linked_and_short = 0;
    return state_.compare_exchange_strong(linked_and_short, kRaised);
  }

  // Frees a cell that was never linked, and gives up its claim on the one below.
  void discard(Guard& guard);

  // For a list that no thread uses any more: frees the cell, and the unlinked ones under it.
  void destroy();

 private:
  static constexpr std::uint8_t kRaised = 1;
  static constexpr std::uint8_t kUnlinked = 2;

  Cell(std::string_view key, std::size_t level, const void* payload, bool is_head);

  static Cell* create(Guard& guard, std::string_view key, std::size_t level, const void* payload,
                      bool is_head);

  void retire(Guard& guard);
  void drop_claim(Guard& guard);

  Atomic<std::uintptr_t> right_{0};
  Atomic<std::uintptr_t> payload_;
  Atomic<std::uint8_t> state_;
  const std::uint8_t level_;
  const bool is_head_;
  const std::uint32_t key_size_;
};

}  // namespace floe::skiplist
