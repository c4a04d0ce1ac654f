#include "floe/server/app/process/allocator.h"

#ifdef FLOE_JEMALLOC

#include <algorithm>
#include <array>
#include <cstdint>

#include <jemalloc/jemalloc.h>

// There is one arena, because a record is seldom freed by the thread that made it: with an arena
// for each thread, memory that one thread has freed would be of no use to the others. Thread caches
// keep the arena's locks off the hot path. A free extent of any size may be split for small blocks;
// otherwise refilling an emptied keyspace would take new pages beside the free ones. Each slab has
// a descriptor that is never given back, so the sizes that would get slabs of one to three pages
// get larger ones. The variable MALLOC_CONF overrides these settings.
const char* malloc_conf =
    "narenas:1,dirty_decay_ms:4000,muzzy_decay_ms:0,lg_extent_max_active_fit:63,"
    "slab_sizes:32-32:4|64-64:8|128-128:8|256-256:8|512-512:8|1024-1024:8|2048-2048:8|4096-4096:8|"
    "8192-8192:8|96-96:9|192-192:9|384-384:9|768-768:9|1536-1536:9|3072-3072:9|6144-6144:9|"
    "12288-12288:9";

namespace floe {
namespace {

std::size_t read_size(const char* name) {
  std::size_t value = 0;
  std::size_t size = sizeof(value);
  mallctl(name, &value, &size, nullptr, 0);
  return value;
}

void refresh_statistics() {
  std::uint64_t refresh = 1;
  mallctl("epoch", nullptr, nullptr, &refresh, sizeof(refresh));
}

void purge() {
  mallctl("arena.0.purge", nullptr, nullptr, nullptr, 0);
}

// jemalloc keeps the small blocks of one size in slabs of a few pages, and fills the oldest slab
// that has room. So moving the blocks of all the others that have room packs them.
class Jemalloc final : public Heap {
 public:
  Jemalloc()
      : can_query_(
            mallctlnametomib("experimental.utilization.query", query_.data(), &query_size_) == 0) {}

  std::size_t measure_gaps() const override {
    refresh_statistics();
    const std::size_t active = read_size("stats.active");
    return active - std::min(active, read_size("stats.allocated"));
  }

  bool is_sparse(const void* block) const override {
    Utilization slab;
    std::size_t size = sizeof(slab);
    if (!can_query_ ||
        mallctlbymib(query_.data(), query_size_, &slab, &size, &block, sizeof(block)) != 0) {
      return false;
    }
    const bool is_being_filled =
        reinterpret_cast<std::uintptr_t>(block) - slab.next_filled < slab.bytes;
    return slab.free_blocks * kLeastFreeShare > slab.blocks && !is_being_filled;
  }

  void bypass_thread_cache() const override {
    bool enabled = false;
    mallctl("thread.tcache.enabled", nullptr, nullptr, &enabled, sizeof(enabled));
  }

  void note_idle(std::int64_t live_bytes) const override {
    constexpr std::int64_t kLeastDropBytes = std::int64_t{64} * 1024;
    thread_local std::int64_t most_since_flush = 0;
    most_since_flush = std::max(most_since_flush, live_bytes);
    if (most_since_flush - live_bytes >= kLeastDropBytes) {
      most_since_flush = live_bytes;
      mallctl("thread.tcache.flush", nullptr, nullptr, nullptr, 0);
    }
  }

  void release_free_pages() const override { purge(); }

 private:
  // What the query returns for a block's slab.
  struct Utilization {
    std::uintptr_t next_filled = 0;  // The slab that the next block of this size would come from.
    std::size_t free_blocks = 0;
    std::size_t blocks = 0;
    std::size_t bytes = 0;
    std::size_t free_blocks_of_size = 0;
    std::size_t blocks_of_size = 0;
  };

  // A slab with less than this share free is not worth emptying.
  static constexpr std::size_t kLeastFreeShare = 32;

  std::array<std::size_t, 3> query_{};
  std::size_t query_size_ = query_.size();
  const bool can_query_;
};

}  // namespace

void start_background_purging() {
  bool enabled = true;
  mallctl("background_thread", nullptr, nullptr, &enabled, sizeof(enabled));
}

std::size_t measure_fragmentation(std::size_t cap_bytes) {
  refresh_statistics();
  // The timed purge is too slow for a cache that turns over several times a second.
  if (read_size("stats.arenas.0.pdirty") * read_size("arenas.page") > cap_bytes / 32) {
    purge();
  }
  const std::size_t held = read_size("stats.active") + read_size("stats.metadata");
  return held - std::min(held, read_size("stats.allocated"));
}

const Heap* process_heap() {
  static const Jemalloc kHeap;
  return &kHeap;
}

}  // namespace floe

#else

namespace floe {

void start_background_purging() {}

std::size_t measure_fragmentation(std::size_t /*cap_bytes*/) {
  return 0;
}

const Heap* process_heap() {
  return nullptr;
}

}  // namespace floe

#endif
