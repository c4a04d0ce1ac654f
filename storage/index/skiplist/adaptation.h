// The skip list's structural adaptation, around one key: it removes deleted cells, raises the
// middle cell of a run that is too long, and lowers a tower that stands next to another.
//
// Each step is a CAS and none is needed for a right answer, so any thread may adapt at any time,
// and may stop for good half-way.
#pragma once

#include <cstddef>
#include <string_view>

#include "floe/storage/index/skiplist/levels.h"

namespace floe::skiplist {

// A run is a row of cells on one level, none of them raised.
struct Limits {
  std::size_t max_run = 4;      // A longer run is the adapter's to split.
  std::size_t writer_run = 12;  // A writer splits a run longer than this itself.
  std::size_t note_bytes = std::size_t{1024} * 1024;  // Beyond this backlog, writers adapt too.
};

class Adaptation {
 public:
  Adaptation(Guard& guard, const Levels& levels, const Limits& limits, std::string_view key)
      : guard_(guard), levels_(levels), limits_(limits), key_(key) {}

  void run();

  // First takes down the tower of the key's former cell, which is marked.
  void run_after_move(Cell* moved);

 private:
  // Adapts `level` from the raised cell below the key to the one above it. False to try again.
  bool adapt_stretch(std::size_t level);

  // False if the cell was not deleted, or was revived in time.
  bool try_remove(Cell* cell);
  void raise(Cell* cell);
  bool lower(Cell* cell);

  // Unlinks a marked cell, and every cell that stands on it.
  void dismantle(Cell* cell);

  Window locate(std::size_t level, std::string_view key);

  Guard& guard_;
  const Levels& levels_;
  const Limits& limits_;
  const std::string_view key_;
  Trail trail_{};
  std::size_t highest_changed_ = 0;
};

}  // namespace floe::skiplist
