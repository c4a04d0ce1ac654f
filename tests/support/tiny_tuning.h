#pragma once

#include "floe/storage/keyspace/store.h"

namespace floe::testing {

// Sizes at which a handful of keys reaches every rebalance, rebuild and reclamation path.
inline Tuning tiny_tuning() {
  return {.btree = {.min_entries = 2, .max_entries = 4, .appends = 2},
          .skiplist = {.max_run = 2, .writer_run = 4, .note_bytes = 128},
          .queue = {.chunk = {.entries = 4, .bytes = 160},
                    .buffer = {.entries = 2, .bytes = 64},
                    .page_rows = 2},
          .collect_threshold = 1,
          .stale_expiry_bytes = 64,
          .feed_bytes = 4096,
          .feed_block_bytes = 128};
}

}  // namespace floe::testing
