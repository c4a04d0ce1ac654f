#include "floe/storage/index/skiplist/adaptation.h"

#include <algorithm>

#include "floe/storage/index/key_bytes.h"

namespace floe::skiplist {

void Adaptation::run() {
  levels_.descend(guard_, key_, 0, &trail_);
  for (std::size_t level = 0; level <= highest_changed_ && level + 1 < kLevels; ++level) {
    while (!adapt_stretch(level)) {
      levels_.descend(guard_, key_, 0, &trail_);
    }
  }
}

void Adaptation::run_after_move(Cell* moved) {
  levels_.descend(guard_, key_, 0, &trail_);
  dismantle(moved);
  run();
}

bool Adaptation::adapt_stretch(std::size_t level) {
  const std::size_t middle_place = (limits_.max_run + 3) / 2;
  Cell* left = trail_[level];
  Cell* middle = nullptr;
  std::size_t run = 0;
  while (true) {
    const std::optional<Cell*> next = next_unmarked(guard_, left);
    if (!next || *next == nullptr) {
      return next.has_value();
    }
    Cell* const cell = *next;
    const bool ends_stretch = cell->is_raised() && key_less(key_, cell->key());
    if (level == 0 && !ends_stretch && try_remove(cell)) {
      continue;
    }
    if (cell->is_raised() && (run > 0 || !lower(cell))) {
      if (ends_stretch) {
        return true;
      }
      run = 0;
    } else if (++run == middle_place) {
      middle = cell;
    } else if (run > limits_.max_run) {
      raise(middle);
      run -= middle_place;
    }
    left = cell;
  }
}

bool Adaptation::try_remove(Cell* cell) {
  if (cell->content().record() != nullptr ||
      !cell->compare_exchange(Content(nullptr), Content::removed())) {
    return false;
  }
  cell->mark();
  dismantle(cell);
  guard_.count(Counter::kCellsRemoved);
  return true;
}

void Adaptation::raise(Cell* cell) {
  if (!cell->try_claim()) {
    return;
  }
  Cell* const above = Cell::create_above(guard_, cell);
  while (true) {
    const Window window = locate(above->level(), cell->key());
    if (cell->is_marked()) {
      above->discard(guard_);
      guard_.count(Counter::kRaisesAbandoned);
      return;
    }
    if (window.found) {
      // It stands on an earlier cell with this key, which is gone.
      window.right->mark();
      dismantle(window.right);
      guard_.count(Counter::kOldTowersHelped);
    } else if (window.left->try_link(above, window.right)) {
      break;
    }
  }
  guard_.count(Counter::kTowersRaised);
  highest_changed_ = std::max(highest_changed_, above->level());
  // Whoever marked the cell may have looked above it too early.
  if (cell->is_marked()) {
    dismantle(cell);
    guard_.count(Counter::kRaisesUndone);
  }
}

bool Adaptation::lower(Cell* cell) {
  const Window window = locate(cell->level() + 1, cell->key());
  if (!window.found || window.right->down() != cell) {
    return false;
  }
  window.right->mark();
  dismantle(window.right);
  guard_.count(Counter::kTowersLowered);
  return true;
}

void Adaptation::dismantle(Cell* cell) {
  locate(cell->level(), cell->key());
  highest_changed_ = std::max(highest_changed_, cell->level());
  if (!cell->is_raised()) {
    return;
  }
  // Others may have unlinked part of the tower, so this goes by key and does not stop at a gap.
  // Until its highest cell is marked, the tower can still grow, and the list's top with it.
  for (std::size_t level = cell->level() + 1; level <= levels_.top()->level(); ++level) {
    const Window window = locate(level, cell->key());
    if (window.found && window.right->down()->is_marked()) {
      window.right->mark();
      locate(level, cell->key());
      highest_changed_ = std::max(highest_changed_, level);
    }
  }
}

Window Adaptation::locate(std::size_t level, std::string_view key) {
  Cell* start = trail_[level];
  while (true) {
    if (start->is_head() || key_less(start->key(), key)) {
      if (const std::optional<Window> window = walk(guard_, start, key)) {
        return *window;
      }
    }
    start = levels_.descend(guard_, key, level);
  }
}

}  // namespace floe::skiplist
