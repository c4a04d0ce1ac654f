#pragma once

#include <cstddef>

namespace floe {

// Starts the allocator's thread that returns freed memory to the system. Call it after any fork.
void start_background_purging();

// The memory that the allocator holds and cannot give back, since it lies between blocks in use.
// First gives back what it can, if that is more than a small share of `cap_bytes`.
std::size_t measure_fragmentation(std::size_t cap_bytes);

}  // namespace floe
