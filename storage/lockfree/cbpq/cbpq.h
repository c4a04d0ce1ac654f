// A chunk-based priority queue (Braginsky, Cohen and Petrank, 2016), with keys as payload, "pop if
// due" and a purge. Entries of equal priority come out in any order.
//
// Invariants:  1. The first chunk is sorted, and no entry of a later chunk is below one of its own.
//              2. Later chunks are unsorted; each holds priorities from its row's `low` up to and
//                 including the next row's, so that equal priorities can be split by position.
//              3. A chunk leaves the directory only when frozen. Until then its range never
//                 shrinks.
//              4. Once an insert into the buffer has returned, the first chunk is frozen.
// Linearizes:  push when it publishes its slot, or at its rebuild's CAS. A push into the buffer
//              takes effect once the first chunk is frozen too. Pop at its read or update of the
//              first chunk's status.
// Progress:    lock-free, given a lock-free allocator. Whoever meets a frozen chunk rebuilds it.
// Memory:      replaced chunks and directories are retired to the epoch domain.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/storage/lockfree/cbpq/rebuild.h"

namespace floe::cbpq {

class Queue {
 public:
  struct Front {
    std::optional<Entry> lowest;  // Absent if the queue is empty.
    bool popped = false;
  };

  // Removes the unwanted entries from a list. An entry once unwanted must stay so.
  using Filter = FunctionRef<void(std::vector<Entry>&)>;

  Queue(Guard& guard, const Limits& limits);
  Queue(const Queue&) = delete;
  Queue& operator=(const Queue&) = delete;
  ~Queue();

  void push(Guard& guard, const Entry& entry);

  // Finds the lowest entry, and removes it if its priority is at most `now`.
  Front pop_if_due(Guard& guard, Priority now);

  // Filters one chunk, counting the first as 0, unless another thread replaces it meanwhile.
  // Returns the ordinal to go on with, which is 0 again after the last chunk.
  std::size_t purge_chunk(Guard& guard, std::size_t ordinal, Filter filter);

 private:
  bool try_push(Guard& guard, const Entry& entry);
  void purge_first(Guard& guard, Filter filter);

  const Limits limits_;
  Atomic<Directory*> root_;
};

}  // namespace floe::cbpq
