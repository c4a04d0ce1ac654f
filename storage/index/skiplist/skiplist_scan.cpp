// The skip list's scans. They follow the bottom level through marked cells too: a marked link is
// fixed, and was true while its cell was still in the list.
#include <vector>

#include "floe/storage/index/key_bytes.h"
#include "floe/storage/index/skiplist/skiplist.h"

namespace floe::skiplist {
namespace {

// Cells have no links back, so a reverse scan reads forward from a cell of this level, a few dozen
// keys at a time.
constexpr std::size_t kReverseLevel = 3;

constexpr std::size_t kSampleCells = 16;

// The bottom of `cell`'s tower. Nothing if part of the tower is marked.
std::optional<Cell*> bottom_of(Cell* cell) {
  while (cell->level() > 0) {
    Cell* const below = cell->down();
    if (below->is_marked()) {
      cell->mark();
      return std::nullopt;
    }
    cell = below;
  }
  return cell;
}

}  // namespace

void SkipList::scan(Guard& guard, const KeyRange& range, Direction direction, Visitor visit) {
  if (direction == Direction::kForward) {
    scan_forward(guard, range, visit);
  } else {
    scan_reverse(guard, range, visit);
  }
}

void SkipList::scan_forward(Guard& guard, const KeyRange& range, Visitor visit) const {
  std::optional<Window> window;
  while (!window) {
    window = walk(guard, levels_.descend(guard, range.start, 0), range.start);
  }
  for (Cell* cell = window->right; cell != nullptr; cell = cell->next_key()) {
    if (range.end && !key_less(cell->key(), *range.end)) {
      return;
    }
    prefetch(cell->right().cell(), Cell::kPrefetchBytes);
    Record* const record = cell->current_record();
    if (record != nullptr && !visit(record)) {
      return;
    }
  }
}

void SkipList::scan_reverse(Guard& guard, const KeyRange& range, Visitor visit) const {
  std::vector<Record*> records;
  std::optional<std::string_view> end = range.end;
  while (!end || range.start < *end) {
    const std::optional<Cell*> first = bottom_of(levels_.descend(guard, end, kReverseLevel - 1));
    if (!first) {
      continue;
    }
    records.clear();
    for (Cell* cell = *first; cell != nullptr; cell = cell->next_key()) {
      if (end && !cell->is_head() && !key_less(cell->key(), *end)) {
        break;
      }
      Record* const record = cell->current_record();
      if (record != nullptr && !key_less(cell->key(), range.start)) {
        prefetch(record);
        records.push_back(record);
      }
    }
    for (std::size_t i = records.size(); i > 0; --i) {
      if (!visit(records[i - 1])) {
        return;
      }
    }
    end = (*first)->key();
  }
}

void SkipList::sample(Guard& /*guard*/, Random& random, Visitor visit) {
  // Under each cell lie the cells of the level below up to the next raised one. Pick one of them.
  Cell* cell = levels_.top();
  while (cell->level() > 0) {
    Cell* chosen = cell;
    std::size_t seen = 1;
    for (Cell* next = cell->right().cell(); next != nullptr && !next->is_raised();
         next = next->right().cell()) {
      if (random() % ++seen == 0) {
        chosen = next;
      }
    }
    cell = chosen->down();
    if (cell->is_marked()) {
      return;
    }
  }

  for (std::size_t seen = 0; cell != nullptr && seen < kSampleCells; ++seen) {
    Record* const record = cell->current_record();
    if (record != nullptr && !visit(record)) {
      return;
    }
    cell = cell->next_key();
  }
}

}  // namespace floe::skiplist
