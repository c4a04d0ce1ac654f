// Lock-free multi-key transactions, above the index contract, on behalf of one Batch.
//
// 1. Hold:     in key order, replace each key's record with a placeholder that points to it and to
//              the transaction's Descriptor. Keys that are only read, and absent ones, are held
//              too.
// 2. Decide:   run the body over the held records, and set the Descriptor's outcome by CAS.
// 3. Stamp:    draw one version for it.
// 4. Release:  replace each placeholder with the outcome's record for that key.
//
// Any thread may do any of these steps. A reader looks past an undecided placeholder. A writer
// finishes the transaction first; aborting it would starve large ones. Key order keeps helping free
// of cycles. The thread that began the transaction alone retires, counts, arms and feeds
// afterwards.
//
// Linearizes:  when its version is drawn. Every key is held then.
// Progress:    lock-free, given a lock-free allocator and a body that ends.
// No ABA:      no record is installed twice, and a key that was held becomes absent again only by
// way
//              of a tombstone, which outlasts every thread that was helping.
#pragma once

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/transaction/descriptor.h"

namespace floe {

class Transactor {
 public:
  explicit Transactor(Batch& batch) : batch_(batch), guard_(batch.guard_) {}

  TransactionResult run(Transaction transaction);

  // For a writer: finishes the placeholder's transaction, and releases that key.
  void clear(Record& placeholder, Hint& hint);

  // For a snapshot read: the record that the placeholder replaced, or if the transaction is
  // decided, the stamped one that will replace it.
  Record* look_past(const Record& placeholder);

 private:
  TransactionResult run_on_snapshot(const Descriptor& transaction);
  TransactionResult run_holding_keys(Descriptor& transaction);

  void hold_and_decide(Descriptor& transaction);
  void hold(Descriptor& transaction, std::size_t index, Hint& hint);
  void decide(Descriptor& transaction);
  Record* stamped_record(Descriptor& transaction, std::size_t index) const;
  void release(Descriptor& transaction, std::size_t index, Hint& hint);

  Batch& batch_;
  Guard& guard_;
};

}  // namespace floe
