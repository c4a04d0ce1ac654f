// The atomics seam. All lock-free code names its shared words through `Atomic`, so that a build
// which defines FLOE_ATOMIC_HEADER runs the same code on another type: the tests' seeded scheduler.
//
// Operations are seq_cst unless a comment names the partner of a weaker ordering.
#pragma once

#include <atomic>
#include <cstddef>

#ifdef FLOE_ATOMIC_HEADER
#include FLOE_ATOMIC_HEADER
#else
namespace floe {

template <typename Value>
using Atomic = std::atomic<Value>;

}  // namespace floe
#endif

namespace floe {

inline constexpr std::size_t kCacheLineBytes = 64;

}  // namespace floe
