// Tunes jemalloc, and tells the keyspace of its fragmentation. In a build without jemalloc, these
// functions do nothing.
#pragma once

#include <cstddef>

#include "floe/storage/keyspace/defragmentation/heap.h"

namespace floe {

// Starts the allocator's thread that returns freed memory to the system. Call it after any fork.
void start_background_purging();

// Returns the memory that the allocator holds and cannot give back, since it lies between blocks in
// use. First releases the unused pages, if they are more than a small share of `cap_bytes`.
std::size_t measure_fragmentation(std::size_t cap_bytes);

// Null without jemalloc.
const Heap* process_heap();

}  // namespace floe
