// All that any thread needs to finish a transaction. transactor.h gives the protocol.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/index/key_bytes.h"
#include "floe/storage/keyspace/transaction/transaction.h"

namespace floe {

// The result of one run of a transaction's body.
struct Outcome {
  struct Write {
    Record* record = nullptr;    // The held record itself, if that is live and left as it was.
    std::optional<Cause> cause;  // Absent if the key is left as it was.
    Origin origin = kNoOrigin;
  };

  std::vector<Write> writes;  // One for each key.
  Verdict verdict;            // Only the transaction's owner reads it.

  // If a write was refused: all that the body asked to store, and the part that is in large values.
  std::size_t lacked_bytes = 0;
  std::size_t lacked_large_bytes = 0;
};

class Descriptor {
 public:
  // The keys must be sorted and distinct. The body may store `reserved_bytes` without asking.
  Descriptor(Transaction transaction, UnixMillis now_ms, std::size_t reserved_bytes)
      : transaction_(std::move(transaction)),
        keys_(transaction_.keys.begin(), transaction_.keys.end()),
        placeholders_(keys_.size()),
        now_ms_(now_ms),
        reserved_bytes_(reserved_bytes) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { delete outcome(); }

  const Transaction& transaction() const { return transaction_; }
  std::span<const std::string_view> keys() const { return keys_; }
  UnixMillis now_ms() const { return now_ms_; }
  std::size_t reserved_bytes() const { return reserved_bytes_; }
  bool is_read_only() const { return transaction_.read_only; }
  Verdict run_body(Draft& draft) const { return transaction_.body(draft); }

  std::size_t index_of(std::string_view key) const {
    const auto found = std::ranges::lower_bound(keys_, key, key_less);
    check(found != keys_.end() && *found == key, "a transaction touches only the keys it named");
    return static_cast<std::size_t>(found - keys_.begin());
  }

  // Null until the key is known to be held. None is null once there is an outcome.
  Atomic<Record*>& placeholder(std::size_t index) { return placeholders_[index]; }

  // Null while the transaction is undecided.
  Outcome* outcome() const { return outcome_.load(); }

  // Takes ownership if it succeeds.
  bool try_decide(Outcome* outcome) {
    Outcome* undecided = nullptr;
    return outcome_.compare_exchange_strong(undecided, outcome);
  }

  // Set once, and only after the outcome.
  Atomic<Version>& version() { return version_; }

 private:
  const Transaction transaction_;
  const std::vector<std::string_view> keys_;
  std::vector<Atomic<Record*>> placeholders_;
  const UnixMillis now_ms_;
  const std::size_t reserved_bytes_;
  Atomic<Outcome*> outcome_{nullptr};
  Atomic<Version> version_{kNoVersion};
};

}  // namespace floe
