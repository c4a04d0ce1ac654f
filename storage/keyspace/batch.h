// A run of commands on one thread. It pins the epoch and reads the clock once for all of them, so
// keep it short, and never hold it across a sleep or I/O. Each command is linearizable by itself.
//
// A reader follows Record::previous() from a record that is not below the clock. Three rules keep
// that safe in every mode:
// 1. A record is retired only once a newer one of its key is stamped and below the clock.
// 2. A record that is loaded has no previous one.
// 3. The clock goes back only at the end of a load, when no reader can hold an earlier record.
//
// A Batch that is leading never meets a flush or a swap, since the exclusive turn waits for it. So
// it looks its table up once. Any other Batch looks it up for each read, as of that read's moment.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/storage/keyspace/commands.h"
#include "floe/storage/keyspace/session.h"
#include "floe/storage/keyspace/transaction/transaction.h"

namespace floe {

class BlockOffer;
class Catalog;
class Databases;
class PreparedEdits;

// Some of the keys of a list lie in one database: those from the run before it up to `end`.
struct KeyRun {
  DatabaseId database = 0;
  std::size_t end = 0;
};

// Learns of a Batch's writes before the feed's consumers do, if the feed has any.
class WriteObserver {
 public:
  virtual ~WriteObserver() = default;
  virtual void note_write(const FeedEvent& event) = 0;

  // As FeedConsumer::wants_whole_values().
  virtual bool wants_whole_values() const { return true; }
};

struct EraseProgress {
  std::uint64_t erased = 0;
  bool finished = false;
  Status status = Status::kOk;  // A refusal also sets `finished`, unless it is kMustWait.
};

// What a load does with the keys that it cannot simply store.
struct LoadRules {
  bool keeps_due_keys = false;  // So that their expiry reaches replicas that still hold them.
  bool may_evict = false;       // If the keyspace's policy is to evict.
};

class Batch final : public Commands {
 public:
  static constexpr std::size_t kLookAheadKeys = 64;

  explicit Batch(Session& session);
  ~Batch() override;

  // Warms the caches for all the keys at once, and sets each one's hint. It changes no result, and
  // is the main source of speed.
  void look_ahead(std::span<const std::string_view> keys, std::span<Hint> hints);

  // Calls `visit(i, hint)` for each i below `count`, looking ahead for `key_at(i)`.
  template <typename KeyAt, typename Visit>
  void for_each_key(std::size_t count, const KeyAt& key_at, const Visit& visit) {
    std::array<std::string_view, kLookAheadKeys> keys;
    std::array<Hint, kLookAheadKeys> hints;
    for (std::size_t first = 0; first < count; first += kLookAheadKeys) {
      const std::size_t size = std::min(kLookAheadKeys, count - first);
      for (std::size_t i = 0; i < size; ++i) {
        keys[i] = key_at(first + i);
      }
      look_ahead(std::span(keys).first(size), hints);
      for (std::size_t i = 0; i < size; ++i) {
        visit(first + i, hints[i]);
      }
    }
  }

  // The same for keys in several tables. While `visit` runs, the Batch works on `table_at(i)`, and
  // must not unpin.
  template <typename TableAt, typename KeyAt, typename Visit>
  void for_each_key_in(std::size_t count, const TableAt& table_at, const KeyAt& key_at,
                       const Visit& visit) {
    for (std::size_t first = 0, end = 0; first < count; first = end) {
      Table& table = table_at(first);
      for (end = first + 1; end < count && &table_at(end) == &table;) {
        ++end;
      }
      const Within within(*this, table);
      for_each_key(
          end - first, [&](std::size_t i) { return key_at(first + i); },
          [&](std::size_t i, Hint hint) { visit(first + i, hint); });
    }
  }

  const Record* get(std::string_view key, Hint hint = {}) override;
  const Record* peek(std::string_view key, Hint hint = {}) override;

  // Gets all the keys as they were at one moment. Never holds a writer up.
  void get_together(std::span<const std::string_view> keys, std::span<const Record*> records);

  // Some live record, or null if there is none. Not all are equally likely.
  const Record* random_record();

  // Exact when no thread writes. Keys that are due count until they are removed.
  std::uint64_t count_keys();

  // Runs a transaction, which is strictly serializable with everything else. Counts as a write.
  TransactionResult transact(Transaction transaction);

  // Lets a later transaction ask Draft::changed_since(key, the version returned), even about a key
  // that is created and deleted meanwhile. Undo each track() with an untrack(), from any thread.
  // Not while is_excluded(): a flush under way may have looked for tracked keys already.
  Version track(std::string_view key);
  void untrack(std::string_view key);

  // Visits the records of `range` as they were at one moment, until `visit` declines one by
  // returning false or `budget` index entries (one at least) have been looked at. Shrinks `range`
  // to what is left, and returns whether that is nothing. `visit` must not write.
  bool scan(KeyRange& range, Direction direction, std::size_t budget,
            FunctionRef<bool(const Record&)> visit);

  // The same for a checkpoint. It also visits large values that are due, since a writer that read
  // the clock earlier, or a primary, may yet edit them.
  bool scan_stored(KeyRange& range, Direction direction, std::size_t budget,
                   FunctionRef<bool(const Record&)> visit);

  // Deletes the keys among the first `budget` index entries of `range`, and shrinks it.
  EraseProgress erase_range(KeyRange& range, std::size_t budget);

  // Applies changes that have their versions already, to a keyspace that is not a primary.
  // A replica's come in version order and in whole transactions, and each becomes visible at once.
  // False if they do not fit the memory cap, or lacked_bases() has risen; while loading, some may
  // then have been applied.
  bool restore(std::span<const FeedEvent> events, LoadRules rules = {});

  // How many restored edits did not find the value that they were made from. A load drops their
  // keys, and applies the other events.
  std::size_t lacked_bases() const { return lacked_bases_; }

  // Lets the writes that follow keep the offer's block. Null withdraws it.
  void set_offer(BlockOffer* offer) { offer_ = offer; }

  // Null for none.
  void set_observer(WriteObserver* observer) { observer_ = observer; }

  // These three may change whenever the Batch writes.
  Mode mode() const { return mode_; }
  // Another session has the exclusive turn.
  bool is_excluded() const { return is_excluded_; }
  // It works for a primary, and is not excluded.
  bool is_leading() const { return is_leading_; }

  Status write_refusal() const override;

  // The version of the last write that a command of this Batch made, or kNoVersion.
  Version last_write() const { return last_write_; }

  // The rest is for the storage library and its tests.

  Guard& guard() { return guard_; }

  Databases& databases() const;

  // Like peek(), but unless the Batch is leading it shows the newest record even if that is due.
  const Record* inspect(std::string_view key, Hint hint);

  // Drops the first keys of `range` without a trace, and shrinks it. False once there are no more.
  // It is for a load, or for a table that no reader can reach.
  bool drop_some(KeyRange& range) { return drop_some(*table_, range); }
  bool drop_some(Table& table, KeyRange& range);

  // While loading: empties every database, and waits until flushed keys are freed too. May unpin.
  void drop_everything();

  // Drops the large values that a load has kept although they are due. False if there are none.
  bool drop_due_keys();

 private:
  friend class Draft;
  friend class PreparedEdits;
  friend class LargeTransactionPermit;
  friend class MemoryCap;
  friend class Transactor;
  friend class Session;
  friend class Workspace;

  // Has the Batch work on another table for a while, during which it must not unpin.
  class Within {
   public:
    Within(Batch& batch, Table& table) : batch_(batch), before_(*batch.table_) { batch.use(table); }
    Within(const Within&) = delete;
    Within& operator=(const Within&) = delete;
    ~Within() { batch_.use(before_); }

   private:
    Batch& batch_;
    Table& before_;
  };

  void use(Table& table);
  void note_selected() override;

  // The table that the database had just before `moment` was drawn.
  Table& table_of(DatabaseId database, Version moment);

  // Reads the clock, and turns to the table that the selected database had then.
  Version begin_snapshot();

  Record* load(std::string_view key, Hint& hint) override;
  std::optional<WriteResult> apply(std::string_view key, Record* stored, const Change& change,
                                   Hint& hint) override;

  IndexHint& place_of(Hint& hint) const;
  void stamp(Record& record);
  const Record* counted_read(const Record* record);

  // The record or tombstone, if any, that `record`'s key had just before `moment` was drawn.
  Record* as_of(Record* record, Version moment);

  template <typename IsHidden>
  bool scan_unless(const IsHidden& is_hidden, KeyRange& range, Direction direction,
                   std::size_t budget, FunctionRef<bool(const Record&)> visit);

  // As as_of() for many keys, at a moment when none of them was due. False if one is withheld.
  bool read_snapshot(std::span<const KeyRun> runs, std::span<const std::string_view> keys,
                     std::span<Record*> stored);

  // Installs and stamps `successor` in place of `stored`. False, and `successor` is freed, if
  // another thread got there first.
  bool replace(Record* stored, Record* successor, Cause cause, Hint& hint);
  bool remove(Record* stored, Cause cause, Hint& hint);

  // The two halves of replace(): before the install, and after the stamp.
  void link_to_previous(Record* stored, Record& successor);
  void record_replacement(Record* stored, Record& successor, Cause cause, Origin origin,
                          std::string_view restored_recipe = {});
  void update_expiry(std::string_view key, const Record* previous, const Record* successor);
  void count_keys_gained(const Record* previous, const Record* successor);
  void dispose_of(Record* stored, Record& successor);

  // Gives an event to the feed. Only while `feeding_`.
  void feed(const FeedEvent& event);
  void feed_large(FeedEvent event, const Record& record, std::string_view restored_recipe);

  // Whether the feed wants the notices of a transaction with these traits.
  bool wants_notices(bool has_repeats, bool is_in_key_order) const;

  // Call before installing anything: holds the feed's watermark back until the Batch unpins.
  void begin_writing() {
    if (!writing_) {
      open_feed();
    }
  }
  void open_feed();
  void close_feed();

  // These wait unpinned, if the session may wait. Both wait while the feed is full, and
  // await_consumers() also while a consumer holds the writers.
  void await_feed_room();
  void await_consumers();

  // The record for a change that stores a value. Null if the Batch unpinned, or `refusal` is set.
  Record* create_within_cap(std::string_view key, const Change& change, Status& refusal);

  // For the only writer: installs the events ahead of the version clock, and then advances it.
  // `record_for` makes the stamped record of a state. Flushes and swaps must share one version with
  // all the other events.
  void install_together(std::span<const FeedEvent> events,
                        FunctionRef<Record*(std::size_t)> record_for);

  // Makes the events' flushes and swaps in `catalog`. Returns the table that each flush took out,
  // or null, in order.
  std::vector<Table*> rearrange(Catalog& catalog, std::span<const FeedEvent> events);
  void note_tracked_keys(DatabaseId database, const Table* table, Version version);

  bool restore_replicated(std::span<const FeedEvent> events);
  bool restore_while_loading(std::span<const FeedEvent> events, LoadRules rules);
  void load_group(std::span<const FeedEvent> events, PreparedEdits& edits, bool keeps_due_keys);
  void load_state(std::string_view key, Record* successor, Hint hint, bool keeps_due_keys);
  void publish_while_loading(Catalog catalog);
  void empty_while_loading(DatabaseId database);
  void drop(std::string_view key, Hint hint);
  void count_loaded(std::string_view key, Record* stored, const Record* successor);

  // Unlinks the tombstones whose grace period has passed. Invalidates all records and hints.
  void finish_deletes();

  // Whether a reader that begins now could come to the tombstone from the record that replaced it.
  bool is_still_read(const Record& tombstone, Hint& hint);

  template <typename Action>
  void unpinned(const Action& action) {
    close_feed();
    guard_.unpinned(action);
    note_pinned();
  }
  void note_pinned();

  Session& session_;
  Store& store_;
  Table* table_ = nullptr;
  Index* index_ = nullptr;  // That of table_.
  Guard guard_;
  const bool has_cap_;
  const bool evicts_;
  BlockOffer* offer_ = nullptr;
  WriteObserver* observer_ = nullptr;
  Mode mode_ = Mode::kPrimary;
  bool is_excluded_ = false;
  bool is_leading_ = true;
  Version last_write_ = kNoVersion;
  std::size_t deadlines_armed_ = 0;
  std::size_t lacked_bases_ = 0;
  bool lacks_replicas_ = false;
  bool writing_ = false;  // Since the last pinning.
  bool feeding_ = false;  // The feed had a consumer when the writing began.
};

}  // namespace floe
