// A lock-free B+tree (Braginsky and Petrank, 2012) over byte-string keys.
//
// Invariants:  1. A node's range of keys never changes.
//              2. A node leaves the tree only when wholly frozen, and is never thawed. So a slot
//                 that is not frozen is in the tree.
//              3. The tree's shape changes only at the one CAS of a Rebalance, from legal to legal.
// Linearizes:  a write at its CAS on a slot or at its Rebalance's CAS. A read at its last load of a
//              slot; if that was frozen, at a moment during the search when the leaf was in the
//              tree, which exists for every node that a search from the root reaches.
// Progress:    reads are wait-free. Writes are lock-free, given a lock-free allocator.
// Memory:      replaced nodes are retired to the epoch domain.
#pragma once

#include "floe/storage/index/btree/rebalance.h"
#include "floe/storage/index/index.h"

namespace floe::btree {

class BTree final : public Index {
 public:
  explicit BTree(Guard& guard, const Limits& limits = {});
  ~BTree() override;

  Record* find(Guard& guard, std::string_view key, IndexHint& hint) override;
  bool compare_exchange(Guard& guard, std::string_view key, Record* expected, Record* desired,
                        IndexHint& hint) override;
  void look_ahead(Guard& guard, std::span<const std::string_view> keys,
                  std::span<IndexHint> hints) override;
  void scan(Guard& guard, const KeyRange& range, Direction direction, Visitor visit) override;
  void sample(Guard& guard, Random& random, Visitor visit) override;
  void move_nodes(Guard& guard, std::span<const std::string_view> keys,
                  IsSparse is_sparse) override;

  Node* root() const { return root_.load().pointer<Node>(); }
  const Limits& limits() const { return limits_; }

 private:
  // Probes the key's leaf, and points `hint` at it. The result is frozen only if the leaf was
  // reached from the root just now.
  Leaf::Probe locate(std::string_view key, IndexHint& hint) const;

  Leaf* leaf_for(std::string_view key) const;
  void trace(std::string_view key, Path& path) const;

  // Carries out a write that `leaf` is too full or too frozen to take. False to try again.
  bool write_by_rebalance(Guard& guard, Leaf* leaf, std::string_view key, Record* expected,
                          SlotWord entry);

  // Joins the key's leaf with a sibling for as long as it is underfull.
  void refill(Guard& guard, std::string_view key);

  void scan_forward(const KeyRange& range, Visitor visit) const;
  void scan_reverse(const KeyRange& range, Visitor visit) const;

  const Limits limits_;
  const HeadSearch search_ = best_head_search();
  Slot root_;
};

}  // namespace floe::btree
