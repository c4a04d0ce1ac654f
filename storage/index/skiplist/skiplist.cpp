#include "floe/storage/index/skiplist/skiplist.h"

#include <array>

#include "floe/common/bounded_vector.h"
#include "floe/common/check.h"
#include "floe/storage/index/key_bytes.h"

namespace floe::skiplist {
namespace {

constexpr std::size_t kLookAheadGroup = 32;

// One key's search, as steps that each read only the cell that the step before began to fetch.
class Lane {
 public:
  Lane(std::string_view key, Cell* top, IndexHint& hint) : key_(key), at_(top), hint_(&hint) {
    hint = {};
  }

  // False once the search is over.
  bool step() {
    if (next_ == nullptr) {
      const Link link = at_->right();
      if (link.marked()) {
        return false;
      }
      if (at_->level() == 0) {
        hint_->node = at_;
      }
      return approach(link.cell());
    }
    const int order = compare_keys(next_->key(), key_);
    if (order > 0) {
      return go_down(next_);
    }
    at_ = next_;
    if (order < 0) {
      return approach(at_->right().cell());
    }
    on_key_ = true;
    return go_down(nullptr);
  }

 private:
  bool approach(Cell* next) {
    if (next == nullptr || next == bound_ || on_key_) {
      return go_down(on_key_ ? nullptr : next, false);
    }
    next_ = next;
    prefetch(next, Cell::kPrefetchBytes);
    return true;
  }

  // `beyond` is the cell on this level that is known to be above the key.
  bool go_down(Cell* beyond, bool beyond_is_fetched = true) {
    if (at_->level() == 0) {
      if (on_key_) {
        // A walk cannot start at the key's own cell.
        *hint_ = {nullptr, at_};
        prefetch(at_->content().record(), Record::kPrefetchBytes);
      }
      return false;
    }
    bound_ = beyond != nullptr && beyond_is_fetched ? beyond->down() : nullptr;
    next_ = nullptr;
    at_ = at_->down();
    prefetch(at_, Cell::kPrefetchBytes);
    return true;
  }

  std::string_view key_;
  Cell* at_;
  Cell* next_ = nullptr;   // Null when `at_` was just entered from above.
  Cell* bound_ = nullptr;  // Saves fetching a cell whose key the level above has shown.
  bool on_key_ = false;
  IndexHint* hint_;
};

}  // namespace

SkipList::SkipList(Guard& guard, Wakeup& adapter, const Limits& limits)
    : limits_(limits), levels_(guard), notes_(limits.note_bytes, adapter) {
  check(limits.max_run >= 2 && limits.writer_run > limits.max_run,
        "the skip list's limits leave a run a middle, and the adapter a turn");
}

SkipList::Position SkipList::locate(Guard& guard, std::string_view key, IndexHint& hint) {
  if (auto* cell = static_cast<Cell*>(hint.slot)) {
    if (const Content content = cell->content(); !content.is_final()) {
      return {{.right = cell, .found = true}, content.record()};
    }
    hint.slot = nullptr;
  }
  while (true) {
    if (hint.node == nullptr) {
      hint.node = levels_.descend(guard, key, 0);
    }
    const std::optional<Window> window = walk(guard, static_cast<Cell*>(hint.node), key);
    if (!window) {
      hint.node = nullptr;
      continue;
    }
    if (!window->found) {
      return {*window, nullptr};
    }
    if (const Content content = window->right->content(); !content.is_removed()) {
      hint.slot = window->right;
      return {*window, content.record()};
    }
    window->right->mark();
    guard.count(Counter::kRemovalsHelped);
  }
}

Record* SkipList::find(Guard& guard, std::string_view key, IndexHint& hint) {
  return locate(guard, key, hint).record;
}

bool SkipList::compare_exchange(Guard& guard, std::string_view key, Record* expected,
                                Record* desired, IndexHint& hint) {
  while (true) {
    const auto [window, record] = locate(guard, key, hint);
    if (record != expected) {
      return false;
    }
    if (!window.found) {
      if (try_insert(guard, window, desired)) {
        return true;
      }
    } else if (window.right->compare_exchange(Content(expected), Content(desired))) {
      if (desired == nullptr) {
        request_adaptation(guard, key);
      }
      return true;
    } else if (window.right->content().is_moving()) {
      window.right->finish_move(guard);
      guard.count(Counter::kMovesHelped);
    }
    guard.count(Counter::kIndexRetries);
  }
}

bool SkipList::try_insert(Guard& guard, const Window& window, Record* record) {
  Cell* const cell = Cell::create_bottom(guard, record);
  if (!window.left->try_link(cell, window.right)) {
    cell->discard(guard);
    return false;
  }

  // Descending keys lengthen a run that their own searches never walk, so look right as well.
  std::size_t run = window.run + 1;
  for (Cell* next = window.right;
       next != nullptr && !next->is_raised() && run <= limits_.writer_run;
       next = next->right().cell()) {
    ++run;
  }
  if (run > limits_.writer_run) {
    adapt_as_writer(guard, cell->key());
  } else if (run == limits_.max_run + 1) {
    request_adaptation(guard, cell->key());
  }
  return true;
}

void SkipList::request_adaptation(Guard& guard, std::string_view key) {
  if (!notes_.try_push(guard, key)) {
    adapt_as_writer(guard, key);
  }
}

void SkipList::adapt_as_writer(Guard& guard, std::string_view key) {
  guard.count(Counter::kWriterAdaptations);
  Adaptation(guard, levels_, limits_, key).run();
}

// The cell's tower goes with it, and the adaptation raises a new one.
void SkipList::move_nodes(Guard& guard, std::span<const std::string_view> keys,
                          IsSparse is_sparse) {
  IndexHint hint;
  for (const std::string_view key : keys) {
    hint.slot = nullptr;
    const auto [window, record] = locate(guard, key, hint);
    hint.node = window.left;
    if (record == nullptr ||
        !(is_sparse(window.right) ||
          (window.right->is_raised() && has_sparse_tower(guard, key, is_sparse))) ||
        !window.right->compare_exchange(Content(record), Content(record).moving())) {
      continue;
    }
    window.right->finish_move(guard);
    guard.count(Counter::kNodesMoved);
    if (window.right->is_raised()) {
      Adaptation(guard, levels_, limits_, key).run_after_move(window.right);
    } else {
      // This unlinks it.
      hint.slot = nullptr;
      locate(guard, key, hint);
    }
  }
}

bool SkipList::has_sparse_tower(Guard& guard, std::string_view key, IsSparse is_sparse) const {
  Trail trail;
  levels_.descend(guard, key, 0, &trail);
  for (std::size_t level = 1; level < kLevels; ++level) {
    const std::optional<Window> window = walk(guard, trail[level], key);
    if (!window || !window->found) {
      break;
    }
    if (is_sparse(window->right)) {
      return true;
    }
  }
  return false;
}

void SkipList::adapt(Guard& guard) {
  BoundedVector<Notes::Note*, kLookAheadGroup> notes;
  BoundedVector<std::string_view, kLookAheadGroup> keys;
  while (!notes.full() && !notes_.empty()) {
    notes.push_back(notes_.pop());
    keys.push_back(notes.back()->key());
  }
  std::array<IndexHint, kLookAheadGroup> hints;
  look_ahead(guard, keys, hints);
  for (Notes::Note* note : notes) {
    Adaptation(guard, levels_, limits_, note->key()).run();
    notes_.discard(guard, note);
  }
}

void SkipList::look_ahead(Guard& /*guard*/, std::span<const std::string_view> keys,
                          std::span<IndexHint> hints) {
  Cell* const top = levels_.top();
  BoundedVector<Lane, kLookAheadGroup> lanes;
  std::size_t started = 0;
  for (; started < keys.size() && !lanes.full(); ++started) {
    lanes.push_back(Lane(keys[started], top, hints[started]));
  }
  for (std::size_t active = lanes.size(); active > 0;) {
    for (std::size_t i = 0; i < active; ++i) {
      if (lanes[i].step()) {
        continue;
      }
      if (started < keys.size()) {
        lanes[i] = Lane(keys[started], top, hints[started]);
        ++started;
      } else {
        lanes[i] = lanes[--active];
      }
    }
  }
}

}  // namespace floe::skiplist
