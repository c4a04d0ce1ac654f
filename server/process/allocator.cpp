#include "floe/server/process/allocator.h"

#ifdef FLOE_JEMALLOC

#include <jemalloc/jemalloc.h>

// One arena, because a record is seldom freed by the thread that made it: with an arena a thread,
// what one has freed would be of no use to the others. Thread caches keep its locks off the hot
// path. The variable MALLOC_CONF overrides these.
const char* malloc_conf = "narenas:1,dirty_decay_ms:1000,muzzy_decay_ms:0";

namespace floe {

void start_background_purging() {
  bool enabled = true;
  mallctl("background_thread", nullptr, nullptr, &enabled, sizeof(enabled));
}

}  // namespace floe

#else

namespace floe {

void start_background_purging() {}

}  // namespace floe

#endif
