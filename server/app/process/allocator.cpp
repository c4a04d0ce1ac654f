#include "floe/server/app/process/allocator.h"

#ifdef FLOE_JEMALLOC

#include <algorithm>
#include <cstdint>

#include <jemalloc/jemalloc.h>

// There is one arena, because a record is seldom freed by the thread that made it: with an arena
// for each thread, memory that one thread has freed would be of no use to the others. Thread caches
// keep the arena's locks off the hot path. A free extent of any size may be split for small blocks;
// otherwise refilling an emptied keyspace would take new pages beside the free ones. The variable
// MALLOC_CONF overrides these settings.
const char* malloc_conf =
    "narenas:1,dirty_decay_ms:4000,muzzy_decay_ms:0,lg_extent_max_active_fit:63";

namespace floe {
namespace {

std::size_t read_size(const char* name) {
  std::size_t value = 0;
  std::size_t size = sizeof(value);
  mallctl(name, &value, &size, nullptr, 0);
  return value;
}

}  // namespace

void start_background_purging() {
  bool enabled = true;
  mallctl("background_thread", nullptr, nullptr, &enabled, sizeof(enabled));
}

std::size_t measure_fragmentation(std::size_t cap_bytes) {
  std::uint64_t refresh = 1;
  mallctl("epoch", nullptr, nullptr, &refresh, sizeof(refresh));
  // The timed purge is too slow for a cache that turns over several times a second.
  if (read_size("stats.arenas.0.pdirty") * read_size("arenas.page") > cap_bytes / 32) {
    mallctl("arena.0.purge", nullptr, nullptr, nullptr, 0);
  }
  const std::size_t held = read_size("stats.active") + read_size("stats.metadata");
  return held - std::min(held, read_size("stats.allocated"));
}

}  // namespace floe

#else

namespace floe {

void start_background_purging() {}

std::size_t measure_fragmentation(std::size_t /*cap_bytes*/) {
  return 0;
}

}  // namespace floe

#endif
