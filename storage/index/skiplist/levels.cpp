#include "floe/storage/index/skiplist/levels.h"

#include <utility>

#include "floe/storage/index/key_bytes.h"

namespace floe::skiplist {

std::optional<Cell*> next_unmarked(Guard& guard, Cell* cell) {
  while (true) {
    const Link link = cell->right();
    if (link.marked()) {
      return std::nullopt;
    }
    if (link.cell() == nullptr || !link.cell()->is_marked()) {
      return link.cell();
    }
    cell->try_unlink(guard, link.cell());
  }
}

std::optional<Window> walk(Guard& guard, Cell* start, std::optional<std::string_view> key) {
  Window window{.left = start};
  while (true) {
    const std::optional<Cell*> next = next_unmarked(guard, window.left);
    if (!next) {
      return std::nullopt;
    }
    window.right = *next;
    if (window.right == nullptr) {
      return window;
    }
    if (const int order = key ? compare_keys(window.right->key(), *key) : -1; order >= 0) {
      window.found = order == 0;
      return window;
    }
    window.left = window.right;
    window.run = window.left->is_raised() ? 0 : window.run + 1;
  }
}

Levels::Levels(Guard& guard) {
  Cell* below = nullptr;
  for (Cell*& head : heads_) {
    head = Cell::create_head(guard, below);
    below = head;
  }
}

Levels::~Levels() {
  for (std::size_t level = kLevels; level > 0; --level) {
    for (Cell* cell = heads_[level - 1]; cell != nullptr;) {
      std::exchange(cell, cell->right().cell())->destroy();
    }
  }
}

Cell* Levels::top() const {
  std::size_t level = kLevels - 1;
  while (level > 0 && heads_[level]->right().cell() == nullptr) {
    --level;
  }
  return heads_[level];
}

Cell* Levels::descend(Guard& guard, std::optional<std::string_view> key, std::size_t level,
                      Trail* trail) const {
  while (true) {
    if (Cell* start = try_descend(guard, key, level, trail)) {
      return start;
    }
    guard.count(Counter::kIndexRetries);
  }
}

Cell* Levels::try_descend(Guard& guard, std::optional<std::string_view> key, std::size_t level,
                          Trail* trail) const {
  if (trail != nullptr) {
    *trail = heads_;
  }
  Cell* start = top();
  if (start->level() <= level) {
    return heads_[level];
  }
  while (start->level() > level) {
    const std::optional<Window> window = walk(guard, start, key);
    if (!window) {
      return nullptr;
    }
    start = window->left->down();
    // A marked cell may have been unlinked before we were pinned, and point to freed memory.
    // Marking the cell above it keeps the next search from coming this way again.
    if (start->is_marked()) {
      window->left->mark();
      guard.count(Counter::kOrphansHelped);
      return nullptr;
    }
    if (trail != nullptr) {
      (*trail)[start->level()] = start;
    }
  }
  return start;
}

}  // namespace floe::skiplist
