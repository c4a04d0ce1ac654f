// One attempt to replace a leaf, by a copy, a split, a merge or a borrow.
//
// It freezes the leaf and builds the replacement in private. If one node replaces one, a CAS on the
// parent's slot installs it. Otherwise, or if that slot is frozen, the parent is frozen and
// replaced in the same way, and so on up to the root pointer, which is never frozen. So the whole
// change takes effect at a single CAS, or not at all, and the tree is legal at every moment.
//
// Frozen nodes are all the state that an attempt leaves behind. Any thread that meets one makes an
// attempt of its own, which is how it finishes the work of a thread that has stalled.
#pragma once

#include <cstddef>
#include <string_view>

#include "floe/common/bounded_vector.h"
#include "floe/storage/index/btree/inner.h"
#include "floe/storage/index/btree/leaf.h"

namespace floe::btree {

// Enough for 2^40 keys even in the smallest nodes.
inline constexpr std::size_t kMaxHeight = 40;

// The way from the root to a leaf.
struct Path {
  struct Step {
    Inner* node;
    std::size_t index;
  };

  BoundedVector<Step, kMaxHeight> steps;
  Leaf* leaf = nullptr;
};

class Rebalance {
 public:
  Rebalance(Guard& guard, const Limits& limits, Slot& root, const Path& path)
      : guard_(guard), limits_(limits), root_(root), path_(path) {}

  // Replaces the path's leaf, which is frozen.
  bool run();

  // The same, and in the replacement `key` has `entry`, or is absent if that is not occupied.
  // A write rides along so that every successful attempt completes an operation.
  bool run_with(std::string_view key, SlotWord entry);

 private:
  // Which end of a node is growing. A split leaves the room there.
  enum class Growth { kAnywhere, kAtStart, kAtEnd };

  // New nodes, to take the place of `count` children of one parent, from `first` on.
  struct Replacement {
    std::size_t first = 0;
    std::size_t count = 1;
    BoundedVector<Branch, 2> branches;
  };

  bool replace_leaf(LeafEntries& entries, Growth growth);
  bool install(Replacement& replacement);
  bool replace_inner(std::size_t depth, Replacement& replacement);
  bool install_root(const Replacement& replacement);

  // The path's node at `depth`, where the root is at 0.
  Node* node_at(std::size_t depth) const;
  Replacement in_place_of(std::size_t depth) const;

  // Freezes the parent of the node at `depth`. False if it no longer has that child.
  bool freeze_parent(std::size_t depth);

  // Widens `replacement` to a sibling of the node at `depth`, and returns it. Null if too late.
  Node* take_sibling(std::size_t depth, Replacement& replacement);

  std::size_t split_point(std::size_t size, Growth growth) const;
  void note_kind(const Replacement& replacement, Counter split, Counter merge, Counter borrow);
  Node* created(Node* node);
  bool finish(bool installed);

  Guard& guard_;
  const Limits& limits_;
  Slot& root_;
  const Path& path_;
  BoundedVector<Node*, 2 * kMaxHeight + 3> created_;
  BoundedVector<Node*, 2 * kMaxHeight + 2> replaced_;
  BoundedVector<Counter, 2 * kMaxHeight + 2> events_;
};

}  // namespace floe::btree
