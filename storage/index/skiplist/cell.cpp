#include "floe/storage/index/skiplist/cell.h"

#include <algorithm>

namespace floe::skiplist {

Cell::Cell(std::string_view key, std::size_t level, const void* payload, bool is_head)
    : payload_(reinterpret_cast<std::uintptr_t>(payload)),
      state_(is_head ? kRaised : 0),
      level_(static_cast<std::uint8_t>(level)),
      is_head_(is_head),
      key_size_(static_cast<std::uint32_t>(key.size())) {
  copy_bytes(key, trailing<char>(this, sizeof(Cell)));
}

Cell* Cell::create(Guard& guard, std::string_view key, std::size_t level, const void* payload,
                   bool is_head) {
  return new (guard.allocate(MemoryPart::kIndex, sizeof(Cell) + key.size()))
      Cell(key, level, payload, is_head);
}

Cell* Cell::create_bottom(Guard& guard, Record* record) {
  return create(guard, record->key(), 0, record, false);
}

Cell* Cell::create_above(Guard& guard, Cell* below) {
  return create(guard, below->key(), below->level() + 1, below, false);
}

Cell* Cell::create_head(Guard& guard, Cell* below) {
  return create(guard, {}, below == nullptr ? 0 : below->level() + 1, below, true);
}

bool Cell::try_link(Cell* cell, Cell* next) {
  auto expected = reinterpret_cast<std::uintptr_t>(next);
  // relaxed: the CAS below publishes it.
  cell->right_.store(expected, std::memory_order_relaxed);
  return right_.compare_exchange_strong(expected, reinterpret_cast<std::uintptr_t>(cell));
}

void Cell::try_unlink(Guard& guard, Cell* cell) {
  auto expected = reinterpret_cast<std::uintptr_t>(cell);
  const auto next = reinterpret_cast<std::uintptr_t>(cell->right().cell());
  if (right_.compare_exchange_strong(expected, next) &&
      (cell->state_.fetch_or(kUnlinked) & kRaised) == 0) {
    cell->retire(guard);
  }
}

void Cell::finish_move(Guard& guard) {
  Cell* copy = nullptr;
  for (std::uintptr_t next = right_.load(); (next & Link::kMark) == 0;) {
    copy = copy != nullptr ? copy : create(guard, key(), 0, content().record(), false);
    // relaxed: the CAS below publishes it.
    copy->right_.store(next, std::memory_order_relaxed);
    if (right_.compare_exchange_strong(next,
                                       reinterpret_cast<std::uintptr_t>(copy) | Link::kMark)) {
      return;
    }
  }
  if (copy != nullptr) {
    copy->discard(guard);
  }
}

Record* Cell::current_record() const {
  for (const Cell* cell = this;; cell = cell->right().cell()) {
    const Content held = cell->content();
    if (!held.is_moving() || !cell->is_marked()) {
      return held.record();
    }
  }
}

Cell* Cell::next_key() const {
  for (const Cell* cell = this;;) {
    const Link link = cell->right();
    if (!link.marked() || !cell->content().is_moving()) {
      return link.cell();
    }
    cell = link.cell();
  }
}

void Cell::retire(Guard& guard) {
  guard.retire(MemoryPart::kIndex, this, bytes());
  if (level_ > 0) {
    down()->drop_claim(guard);
  }
}

void Cell::drop_claim(Guard& guard) {
  if ((state_.fetch_and(kUnlinked) & kUnlinked) != 0) {
    retire(guard);
  }
}

void Cell::discard(Guard& guard) {
  if (level_ > 0) {
    down()->drop_claim(guard);
  }
  guard.discard(MemoryPart::kIndex, this, bytes());
}

void Cell::destroy() {
  if (level_ > 0 && (down()->state_.load() & kUnlinked) != 0) {
    down()->destroy();
  }
  ::operator delete(this, bytes());
}

}  // namespace floe::skiplist
