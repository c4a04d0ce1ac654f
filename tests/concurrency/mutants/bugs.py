"""Realistic bugs for plant.py. Each replaces one piece of correct code."""

from typing import NamedTuple


class Bug(NamedTuple):
    name: str
    scenario: str
    file: str
    correct: str
    wrong: str


BUGS = [
    Bug(
        "sibling-leaf-not-frozen", "btree", "storage/index/btree/rebalance.cpp",
        "sibling->freeze(); LeafEntries theirs;",
        "LeafEntries theirs;",
    ),
    Bug(
        "sibling-inner-node-not-frozen", "btree", "storage/index/btree/rebalance.cpp",
        "sibling->freeze(); const std::size_t own = branches.size();",
        "const std::size_t own = branches.size();",
    ),
    Bug(
        "parent-not-rechecked-after-freeze", "btree", "storage/index/btree/rebalance.cpp",
        "return parent.node->child(parent.index) == node_at(depth);",
        "return true;",
    ),
    Bug(
        "stale-hint-trusted-for-a-miss", "btree", "storage/index/btree/btree.cpp",
        "hint.node == nullptr || probe.word.frozen()",
        "hint.node == nullptr || (probe.word.frozen() && probe.record != nullptr)",
    ),
    Bug(
        "removal-not-helped", "skiplist", "storage/index/skiplist/skiplist.cpp",
        "window->right->mark(); guard.count(Counter::kRemovalsHelped);",
        "nap(std::chrono::microseconds(1));",
    ),
    Bug(
        "cell-freed-under-its-tower", "skiplist", "storage/index/skiplist/cell.cpp",
        "(cell->state_.fetch_or(kUnlinked) & kRaised) == 0",
        "(cell->state_.load() & kUnlinked) == 0",
    ),
    Bug(
        "top-level-read-once", "skiplist", "storage/index/skiplist/adaptation.cpp",
        "level = cell->level() + 1; level <= levels_.top()->level();",
        "level = cell->level() + 1, top = levels_.top()->level(); level <= top;",
    ),
    Bug(
        "adapter-woken-before-the-note", "skiplist", "storage/index/skiplist/notes.cpp",
        "} while (!pushed_.compare_exchange_strong(top, note)); if (top == nullptr) {",
        "adapter_.notify(); } while (!pushed_.compare_exchange_strong(top, note)); if (false) {",
    ),
    Bug(
        "insert-ignores-freeze", "cbpq", "storage/lockfree/cbpq/chunk.cpp",
        "if (!Status(status_.load()).frozen()) { return true; }",
        "if (!reserved.frozen()) { return true; }",
    ),
    Bug(
        "blind-take-of-entry-not-due", "cbpq", "storage/lockfree/cbpq/chunk.cpp",
        "sorted_->entry(size_ - 1).priority <= now",
        "sorted_->entry(status.index()).priority <= now",
    ),
    Bug(
        "freed-one-epoch-early", "epochs", "storage/lockfree/epoch.cpp",
        "!domain_.grace_passed(oldest.epoch)",
        "domain_.now() == oldest.epoch",
    ),
    Bug(
        "hazard-not-rechecked", "fifo", "storage/lockfree/ms_queue.h",
        "if (head_.load() != head) { continue; }",
        "",
    ),
    Bug(
        "mailbox-looks-before-it-says-asleep", "mailbox", "server/runtime/handoff/mailbox.h",
        "sleep_.store(++sleeps_); const std::optional<Mail> mail = take(thread);",
        "const std::optional<Mail> mail = take(thread); sleep_.store(++sleeps_);",
    ),
    Bug(
        "sleep-ended-before-the-signal", "mailbox-stall", "server/runtime/handoff/mailbox.h",
        "signal_.notify(); sleep_.compare_exchange_strong(sleep, kAwake);",
        "sleep_.compare_exchange_strong(sleep, kAwake); signal_.notify();",
    ),
    Bug(
        "alarm-not-rechecked-before-sleep", "keyspace-btree", "storage/keyspace/expiry.cpp",
        "!= alarm ||",
        "== UnixMillis{0} ||",
    ),
    Bug(
        "tombstone-unlinked-early", "keyspace-btree", "storage/keyspace/batch_writes.cpp",
        "&& store_.epochs.grace_passed(pending[ripe].epoch)",
        "",
    ),
    Bug(
        "late-hold-taken-for-the-first", "transactions-btree",
        "storage/keyspace/transaction/transactor.cpp",
        "!held.compare_exchange_strong(first, placeholder) && first != placeholder",
        "!held.compare_exchange_strong(first, placeholder) && false",
    ),
    Bug(
        "tombstone-retired-before-its-successor-is-stamped", "tombstone-primary-btree",
        "storage/keyspace/batch_writes.cpp",
        "!is_unlinked && is_still_read(*tombstone, hint)",
        "!is_unlinked && mode_ != Mode::kPrimary && is_still_read(*tombstone, hint)",
    ),
    Bug(
        "tombstone-retired-before-the-clock-has-passed-its-successor", "tombstone-replica-btree",
        "storage/keyspace/batch_writes.cpp",
        "!is_unlinked && is_still_read(*tombstone, hint)",
        "!is_unlinked && mode_ == Mode::kPrimary && is_still_read(*tombstone, hint)",
    ),
    Bug(
        "load-keeps-tombstones", "modes-btree", "storage/keyspace/batch_restore.cpp",
        "while (stored != nullptr && !index_",
        "while (live_or_null(stored) != nullptr && !index_",
    ),
    Bug(
        "demotion-leaves-a-helper-drawing", "modes-btree", "storage/keyspace/keyspace.cpp",
        "before == Mode::kPrimary && mode != Mode::kPrimary",
        "before == Mode::kPrimary && mode == Mode::kLoading",
    ),
    Bug(
        "snapshot-looks-past-a-decided-transaction", "transactions-btree",
        "storage/keyspace/transaction/transactor.cpp",
        "return stamped_record(transaction, index);",
        "return placeholder.previous();",
    ),
    Bug(
        "writer-waits-for-a-transaction", "transactions-btree",
        "storage/keyspace/transaction/transactor.cpp",
        "batch_.advance_time_to(transaction.now_ms()); hold_and_decide(transaction);",
        "nap(std::chrono::microseconds(1)); return;",
    ),
    Bug(
        "feed-starts-without-a-grace-period", "feed-btree", "storage/keyspace/feed/merger.cpp",
        "if (!store_.epochs.grace_passed(*activated_in_)) { return false; }",
        "",
    ),
    Bug(
        "watermark-ignores-open-writers", "feed-btree", "storage/keyspace/feed/merger.cpp",
        "std::min(watermark, source.bound.load())",
        "watermark",
    ),
    Bug(
        "commit-skips-validation", "workspaces-btree",
        "storage/keyspace/transaction/workspace_commit.cpp",
        "version_of(draft.peek(planned.key)) != planned.seen ||",
        "",
    ),
    Bug(
        "commit-of-one-key-skips-validation", "workspaces-btree",
        "storage/keyspace/transaction/workspace_commit.cpp",
        "version_of(stored) != entry.seen",
        "false",
    ),
    Bug(
        "slow-reader-skips-validation", "workspaces-btree",
        "storage/keyspace/transaction/workspace_commit.cpp",
        "(given_batch_ != nullptr || entries_ == 1)",
        "true",
    ),
    Bug(
        "turn-does-not-wait-for-batches", "turns-btree", "storage/keyspace/store.cpp",
        "!epochs.grace_passed(began_in);",
        "!epochs.grace_passed(began_in) && turn_holder.load() == nullptr;",
    ),
    Bug(
        "reaper-skips-its-grace-period", "replica-flushes-btree",
        "storage/keyspace/databases/databases.cpp",
        "epochs.grace_passed(dropped_in)",
        "epochs.now() != 0",
    ),
    Bug(
        "reaper-does-not-wait-for-the-feed", "turns-btree",
        "storage/keyspace/databases/databases.cpp",
        "!table.awaits_feed_.load()",
        "true",
    ),
    Bug(
        "flush-visible-before-its-writes", "replica-flushes-btree",
        "storage/keyspace/databases/databases.cpp",
        "catalog->version >= moment",
        "catalog->version > moment",
    ),
    Bug(
        "withheld-read-answered", "deadline-in-turn", "storage/keyspace/batch.cpp",
        "set_withheld(mode_ == Mode::kPrimary);",
        "",
    ),
    Bug(
        "turn-only-hides-a-due-key", "deadline-in-turn", "storage/keyspace/transaction/workspace.h",
        "return is_counted && seen",
        "return false && seen",
    ),
    Bug(
        "flush-not-noted-for-tracked-keys", "tracked-flushes-btree",
        "storage/keyspace/batch_install.cpp",
        "note_tracked_keys(event.database, flushed.back(), event.version);",
        "",
    ),
    Bug(
        "absent-tracked-key-not-rechecked", "key-between-checks",
        "storage/keyspace/transaction/workspace.cpp",
        "entry.absent_since = moment;",
        "",
    ),
    Bug(
        "swap-missed-while-making-room", "swap-under-write",
        "storage/keyspace/transaction/transactor.cpp",
        "is_outdated && is_outdated()",
        "is_outdated && false",
    ),
    Bug(
        "swap-missed-while-checking-reads", "swap-under-read",
        "storage/keyspace/transaction/workspace_commit.cpp",
        "is_absence_broken() || is_outdated()",
        "is_absence_broken()",
    ),
    Bug(
        "script-refused-halfway", "passing-refusal", "storage/keyspace/transaction/workspace.cpp",
        "if (!write_refusal_) {",
        "{",
    ),
    Bug(
        "unused-node-not-counted-again", "edits", "storage/value/node.h",
        "counts_.fetch_add(amount) < kUse ? begin_use() : 0",
        "counts_.fetch_add(amount) == 0 ? begin_use() : 0",
    ),
    Bug(
        "recipe-names-an-unfinished-write", "edits", "storage/keyspace/change.cpp",
        "ancestor = source.is_stamped() ?",
        "ancestor = source.is_large() ?",
    ),
    Bug(
        "large-value-freed-under-a-reader", "edits", "storage/index/record.cpp",
        "guard.retire_object(&large_part(), bytes - bytes / 32);",
        "delete &large_part();",
    ),
    Bug(
        "moved-record-forgets-its-past", "moves", "storage/keyspace/defragmentation/swap_in.h",
        "copy.set_previous(record.previous());",
        "",
    ),
    Bug(
        "moved-record-loses-its-entry", "moves", "storage/keyspace/defragmentation/swap_in.h",
        "copy.set_expiry_tag(record.expiry_tag());",
        "",
    ),
    Bug(
        "unstamped-record-moved", "moves", "storage/keyspace/defragmentation/swap_in.h",
        "!record.is_tombstone() && record.is_stamped()",
        "!record.is_tombstone()",
    ),
    Bug(
        "move-not-helped", "moves-skiplist", "storage/index/skiplist/skiplist.cpp",
        "window.right->finish_move(guard); guard.count(Counter::kMovesHelped);",
        "nap(std::chrono::microseconds(1));",
    ),
    Bug(
        "moved-cell-trusted-as-a-hint", "moves-skiplist", "storage/index/skiplist/skiplist.cpp",
        "!content.is_final()",
        "!content.is_removed()",
    ),
    Bug(
        "moved-cell-scanned-twice", "moves-skiplist", "storage/index/skiplist/cell.cpp",
        "!link.marked() || !cell->content().is_moving()",
        "link.marked() || cell != nullptr",
    ),
]
