// One pass over every key, which swaps copies in for the records, the index nodes and the pages of
// large values that lie in sparse memory.
//
// A record's copy has the same version, the same previous record and the same expiry tag, so it is
// the same record to every reader, and nobody hears of it. A writer whose CAS it defeats tries
// again. Since it draws no version, it can run on a replica and beside the exclusive turn.
//
// Progress:  lock-free. It leaves a key alone if a write gets there first.
// Memory:    the originals are retired, about kStepBytes of them in a step.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "floe/storage/keyspace/store.h"

namespace floe {

class Mover {
 public:
  static constexpr std::size_t kStepBytes = std::size_t{256} * 1024;

  Mover(Store& store, EpochThread& thread, Index::IsSparse is_sparse)
      : store_(store), thread_(thread), is_sparse_(is_sparse) {}

  // False once the pass is over.
  bool step();

  std::size_t moved_bytes() const { return moved_bytes_; }

 private:
  // False if some of the record's value is left for the next step.
  bool move(Guard& guard, Index& index, Record& record, IndexHint& hint);
  Record* copy_large(Guard& guard, const Record& record);

  Store& store_;
  EpochThread& thread_;
  const Index::IsSparse is_sparse_;
  std::size_t database_ = 0;
  std::string next_key_;
  std::size_t next_offset_ = 0;  // In that key's value.
  std::size_t moved_bytes_ = 0;
};

}  // namespace floe
