// Lets one large transaction at a time run in a keyspace with a memory cap.
//
// On its way a transaction takes memory that no counter shows: copies of its keys and values, and
// its bookkeeping. The margin above the cap has room for that once, but not once for each worker.
// It concerns only sessions that never wait, whose writes are deferred and tried again.
#pragma once

#include <cstddef>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

class LargeTransactionPermit {
 public:
  // `bytes` is about what the transaction stores. Permits of one Batch may nest, so that a caller
  // can ask before it makes copies of its own.
  LargeTransactionPermit(Batch& batch, std::size_t keys, std::size_t bytes) : store_(batch.store_) {
    const std::size_t cap = store_.options.max_memory_bytes;
    if (cap == 0 || batch.session_.waiting_ != Waiting::kNever ||
        keys * kBytesPerKey + bytes < std::max(cap / kLargeShareOfCap, kLeastLargeBytes)) {
      return;
    }
    const Batch* holder = nullptr;
    is_owner_ = store_.large_transaction.compare_exchange_strong(holder, &batch);
    is_granted_ = is_owner_ || holder == &batch;
  }

  LargeTransactionPermit(const LargeTransactionPermit&) = delete;
  LargeTransactionPermit& operator=(const LargeTransactionPermit&) = delete;

  ~LargeTransactionPermit() {
    if (is_owner_) {
      store_.large_transaction.store(nullptr);
    }
  }

  // If not, the transaction gets Status::kMustWait.
  bool is_granted() const { return is_granted_; }

 private:
  static constexpr std::size_t kBytesPerKey = 400;
  static constexpr std::size_t kLargeShareOfCap = 128;
  static constexpr std::size_t kLeastLargeBytes = std::size_t{512} * 1024;

  Store& store_;
  bool is_owner_ = false;
  bool is_granted_ = true;
};

}  // namespace floe
