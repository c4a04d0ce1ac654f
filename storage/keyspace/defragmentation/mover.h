// One pass over every key, which swaps copies in for the records, the index nodes and the pages of
// large values that lie in sparse memory.
//
// Progress:  lock-free. It leaves a key alone if a write gets there first.
// Memory:    the originals are retired, about kStepBytes of them in a step.
#pragma once

#include <cstddef>
#include <string>

#include "floe/storage/keyspace/defragmentation/page_mover.h"

namespace floe {

class Mover {
 public:
  static constexpr std::size_t kStepBytes = std::size_t{256} * 1024;

  Mover(Store& store, EpochThread& thread, Index::IsSparse is_sparse)
      : store_(store), thread_(thread), is_sparse_(is_sparse), pages_(store, is_sparse) {}

  // False once the pass is over.
  bool step();

  std::size_t moved_bytes() const { return moved_bytes_; }

  // As PageMover::has_yielded().
  bool has_yielded() const { return pages_.has_yielded(); }

 private:
  void move_keys(Guard& guard, Table& table);
  void move(Guard& guard, Table& table, Record& record, IndexHint& hint);

  Store& store_;
  EpochThread& thread_;
  const Index::IsSparse is_sparse_;
  PageMover pages_;
  std::size_t database_ = 0;
  std::string next_key_;
  std::size_t moved_bytes_ = 0;
};

}  // namespace floe
