// Lock-free multi-key transactions, above the index contract, on behalf of one Batch.
//
// 1. Hold. In the order of databases and keys, replace each key's record with a placeholder that
//    points to that record and to the transaction's Descriptor. Keys that are only read, and absent
//    ones, are held too.
// 2. Decide. Run the body over the held records, and set the Descriptor's outcome by CAS.
// 3. Stamp. Draw one version for the transaction.
// 4. Release. Replace each placeholder with the key's new record, or with the old one again.
//
// Any thread may do any of these steps. A reader looks past an undecided placeholder. A writer
// finishes the transaction first; aborting it would starve large ones. Key order keeps helping free
// of cycles. Afterwards, only the thread that began the transaction retires records, updates the
// counters, arms expiry entries and appends to the feed.
//
// Since an unchanged record goes back, a helper that is late can hold its key a second time. The
// Descriptor names only the first placeholder of each key. A thread that meets any other
// placeholder treats it as the record that it replaced, and puts that record back. An absent key
// comes back only by way of a tombstone, which outlasts every helper.
//
// Linearizes:  when the transaction's version is drawn. Every key is held then.
// Progress:    lock-free, given a lock-free allocator and a body that ends.
#pragma once

#include <functional>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/transaction/descriptor.h"

namespace floe {

class Transactor {
 public:
  explicit Transactor(Batch& batch) : batch_(batch), guard_(batch.guard_) {}

  // Who gives the feed the notices of the transaction's writes.
  enum class Notices : bool { kOfBody, kLeftToCaller };

  // Making room may unpin, and so let a swap or a load in. `is_outdated`, if given, is asked after
  // that, and ends the transaction with Status::kConditionFailed.
  TransactionResult run(Transaction transaction, Notices notices = Notices::kOfBody,
                        const std::function<bool()>& is_outdated = nullptr);

  // For a writer: finishes the placeholder's transaction, and releases that key.
  void clear(Record& placeholder, Hint& hint);

  // For a snapshot read: the record that the placeholder replaced, or if the transaction is
  // decided, the stamped one that will replace it.
  Record* look_past(const Record& placeholder);

 private:
  TransactionResult run_on_snapshot(const Descriptor& transaction);
  TransactionResult run_holding_keys(Descriptor& transaction);
  void feed_notices(Descriptor& transaction);

  // Why the transaction cannot run now, or kOk. Lowers `reserved_bytes` to 0 if they do not fit.
  Status make_room(const Transaction& transaction, std::size_t& reserved_bytes);

  // Waits a moment for the owner to decide a transaction that stores much, since a helper would
  // need as much memory again.
  void await_large_outcome(const Descriptor& transaction) const;

  void hold_and_decide(Descriptor& transaction);
  void hold(Descriptor& transaction, std::size_t index, Hint& hint);
  void undo_late_hold(Record& placeholder, Hint& hint);
  void decide(Descriptor& transaction);
  Record* stamped_record(Descriptor& transaction, std::size_t index) const;
  void release(Descriptor& transaction, std::size_t index, Hint& hint);

  Batch& batch_;
  Guard& guard_;
};

}  // namespace floe
