// The skip list's levels, and the searches through them.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

#include "floe/storage/index/skiplist/cell.h"

namespace floe::skiplist {

// About one cell in three is raised, so this many levels serve billions of keys.
inline constexpr std::size_t kLevels = 20;

// Where a key belongs on one level. The two cells were adjacent and unmarked at one moment.
struct Window {
  Cell* left = nullptr;   // Below the key.
  Cell* right = nullptr;  // At or above the key; null at the level's end.
  bool found = false;     // Whether `right` has the key.
  std::size_t run = 0;    // The cells that are not raised, up to and including `left`.
};

// For each level, a cell below a key from which to walk.
using Trail = std::array<Cell*, kLevels>;

// The cell after `cell`, once any marked ones between are unlinked. Nothing if `cell` is marked.
std::optional<Cell*> next_unmarked(Guard& guard, Cell* cell);

// Walks right from `start`, which is below the key. No key stands for one above all others.
// Nothing if a cell was marked under it.
std::optional<Window> walk(Guard& guard, Cell* start, std::optional<std::string_view> key);

class Levels {
 public:
  explicit Levels(Guard& guard);
  Levels(const Levels&) = delete;
  Levels& operator=(const Levels&) = delete;
  ~Levels();

  Cell* head(std::size_t level) const { return heads_[level]; }

  // The head of the highest level that is not empty.
  Cell* top() const;

  // Searches from the top for a raised cell of `level`, below the key, from which to walk.
  // Fills `trail`, if given, with such a cell for every level from there up.
  Cell* descend(Guard& guard, std::optional<std::string_view> key, std::size_t level,
                Trail* trail = nullptr) const;

 private:
  Cell* try_descend(Guard& guard, std::optional<std::string_view> key, std::size_t level,
                    Trail* trail) const;

  Trail heads_{};
};

}  // namespace floe::skiplist
