// What the defragmenter needs to know of the allocator. Any thread may call it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace floe {

class Heap {
 public:
  Heap() = default;
  Heap(const Heap&) = delete;
  Heap& operator=(const Heap&) = delete;
  virtual ~Heap() = default;

  // The free memory that cannot go back to the system, since it lies between blocks in use.
  virtual std::size_t measure_gaps() const = 0;

  // Whether a copy of the block would lie in memory that is better used.
  virtual bool is_sparse(const void* block) const = 0;

  // Keeps the calling thread from using a block again just because it has freed it last.
  virtual void bypass_thread_cache() const = 0;

  // For a thread that is about to sleep, with the size of the data. If that has shrunk, the thread
  // hands back the freed blocks that it keeps for itself, since each may pin a sparse slab.
  virtual void note_idle(std::int64_t live_bytes) const = 0;

  // Returns the pages that are wholly free to the system now.
  virtual void release_free_pages() const = 0;
};

}  // namespace floe
