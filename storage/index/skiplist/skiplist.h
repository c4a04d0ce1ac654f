// A contention-friendly skip list in its lock-free form (Crain, Gramoli and Raynal, 2013).
//
// A write touches the bottom level only: it links a cell or swaps a cell's record, null meaning
// deleted. The upper levels only shorten searches, and an Adaptation keeps them in shape.
//
// Invariants:  1. Each level is a sorted list in which no two unmarked cells have the same key.
//              2. A bottom cell is marked only once removed or moving, and is removed only while
//                 deleted. A moving cell's content is fixed, and the CAS that marks it also links
//                 its copy behind it.
//              3. A cell stays allocated while one above points to it, but its own link is followed
//                 only if it was seen unmarked, or reached along its level, under this Guard.
// Linearizes:  a write at its CAS; a read at its load of the cell's content, or of the link that
//              passes over the key.
// Progress:    lock-free, given a lock-free allocator, with or without the adapter.
// Memory:      unlinked cells are retired to the epoch domain.
#pragma once

#include "floe/storage/index/index.h"
#include "floe/storage/index/skiplist/adaptation.h"
#include "floe/storage/index/skiplist/notes.h"

namespace floe::skiplist {

class SkipList final : public Index {
 public:
  // Notifies `adapter` when needs_adapting() becomes true.
  SkipList(Guard& guard, Wakeup& adapter, const Limits& limits = {});

  Record* find(Guard& guard, std::string_view key, IndexHint& hint) override;
  bool compare_exchange(Guard& guard, std::string_view key, Record* expected, Record* desired,
                        IndexHint& hint) override;
  void look_ahead(Guard& guard, std::span<const std::string_view> keys,
                  std::span<IndexHint> hints) override;
  void scan(Guard& guard, const KeyRange& range, Direction direction, Visitor visit) override;
  void sample(Guard& guard, Random& random, Visitor visit) override;
  void move_nodes(Guard& guard, std::span<const std::string_view> keys,
                  IsSparse is_sparse) override;
  void adapt(Guard& guard) override;
  bool needs_adapting() const override { return !notes_.empty(); }

  const Levels& levels() const { return levels_; }
  const Limits& limits() const { return limits_; }

 private:
  struct Position {
    Window window;  // Just `right`, if the hint led straight to the key's cell.
    Record* record = nullptr;
  };

  Position locate(Guard& guard, std::string_view key, IndexHint& hint);
  bool try_insert(Guard& guard, const Window& window, Record* record);
  void request_adaptation(Guard& guard, std::string_view key);
  void adapt_as_writer(Guard& guard, std::string_view key);
  bool has_sparse_tower(Guard& guard, std::string_view key, IsSparse is_sparse) const;

  void scan_forward(Guard& guard, const KeyRange& range, Visitor visit) const;
  void scan_reverse(Guard& guard, const KeyRange& range, Visitor visit) const;

  const Limits limits_;
  Levels levels_;
  Notes notes_;
};

}  // namespace floe::skiplist
