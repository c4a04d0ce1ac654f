pkg_check_modules(XXHASH REQUIRED libxxhash)

set(sources
  index/btree/btree.cpp
  index/btree/btree_scan.cpp
  index/btree/inner.cpp
  index/btree/key_heads.cpp
  index/btree/leaf.cpp
  index/btree/rebalance.cpp
  index/index.cpp
  index/key_range.cpp
  index/record.cpp
  index/skiplist/adaptation.cpp
  index/skiplist/cell.cpp
  index/skiplist/levels.cpp
  index/skiplist/notes.cpp
  index/skiplist/skiplist.cpp
  index/skiplist/skiplist_scan.cpp
  keyspace/batch.cpp
  keyspace/batch_install.cpp
  keyspace/batch_restore.cpp
  keyspace/batch_writes.cpp
  keyspace/change.cpp
  keyspace/clock.cpp
  keyspace/commands.cpp
  keyspace/databases/catalog.cpp
  keyspace/databases/databases.cpp
  keyspace/databases/flushed_keys.cpp
  keyspace/defragmentation/defragmenter.cpp
  keyspace/defragmentation/mover.cpp
  keyspace/defragmentation/page_mover.cpp
  keyspace/expiry.cpp
  keyspace/feed/change_feed.cpp
  keyspace/feed/difference.cpp
  keyspace/feed/event_buffer.cpp
  keyspace/feed/merger.cpp
  keyspace/feed/recipe.cpp
  keyspace/feed/recipe_chooser.cpp
  keyspace/housekeeping.cpp
  keyspace/keyspace.cpp
  keyspace/memory_cap.cpp
  keyspace/prepared_edits.cpp
  keyspace/session.cpp
  keyspace/stats.cpp
  keyspace/store.cpp
  keyspace/transaction/draft.cpp
  keyspace/transaction/exclusive_turn.cpp
  keyspace/transaction/tracked_keys.cpp
  keyspace/transaction/transactor.cpp
  keyspace/transaction/workspace.cpp
  keyspace/transaction/workspace_commit.cpp
  keyspace/transaction/workspace_databases.cpp
  lockfree/cbpq/cbpq.cpp
  lockfree/cbpq/chunk.cpp
  lockfree/cbpq/directory.cpp
  lockfree/cbpq/rebuild.cpp
  lockfree/epoch.cpp
  lockfree/futex.cpp
  lockfree/hazard_pointers.cpp
  value/composition.cpp
  value/large_value.cpp
  value/node.cpp
  value/patching.cpp
  value/relocation.cpp)

floe_add_library(floe_storage ${sources})
target_include_directories(floe_storage SYSTEM PRIVATE ${XXHASH_INCLUDE_DIRS})
target_link_libraries(floe_storage PUBLIC floe_common Threads::Threads)

floe_add_library(floe_disk
  disk/checkpoint_encoder.cpp
  disk/checkpoint_stream.cpp
  disk/directory.cpp
  disk/format.cpp
  disk/frame_reader.cpp
  disk/log_writer.cpp
  disk/manifest.cpp
  disk/persistence.cpp
  disk/persistence_checkpoints.cpp
  disk/recovery.cpp
  disk/rope.cpp
  disk/salvage.cpp
  disk/value_ledger.cpp)
target_include_directories(floe_disk SYSTEM PRIVATE ${XXHASH_INCLUDE_DIRS})
target_link_libraries(floe_disk PUBLIC floe_storage)
