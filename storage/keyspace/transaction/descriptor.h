// All that any thread needs to finish a transaction. transactor.h gives the protocol.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/index/key_bytes.h"
#include "floe/storage/keyspace/batch.h"

namespace floe {

// The result of one run of a transaction's body.
struct Outcome {
  struct Write {
    Record* record = nullptr;    // The held record itself, if that is live and left as it was.
    std::optional<Cause> cause;  // Absent if the key is left as it was.
    Origin origin = kNoOrigin;
  };

  // One write that the body made.
  struct Step {
    std::size_t index = 0;  // Of its key.
    Cause cause = Cause::kSet;
    Origin origin = kNoOrigin;
    bool created = false;
  };

  std::vector<Write> writes;  // One for each key.
  Verdict verdict;            // Only the transaction's owner reads it.

  // If a write was refused: all that the body asked to store, and the part that is in large values.
  std::size_t lacked_bytes = 0;
  std::size_t lacked_large_bytes = 0;

  std::vector<Step> steps = {};  // Only if the Descriptor asks for them.
};

// Where a transaction's keys are, and what its owner wants of it.
struct TransactionSetting {
  DatabaseId first_database = 0;
  std::vector<KeyRun> runs;
  std::vector<Table*> tables = {};  // One for each run, unless the transaction is read-only.
  UnixMillis now_ms = 0;
  std::size_t reserved_bytes = 0;  // The body may store this much without asking.
  bool lists_steps = false;
};

class Descriptor {
 public:
  // The keys must be distinct, and sorted by database and then by key.
  Descriptor(Transaction transaction, TransactionSetting setting)
      : transaction_(std::move(transaction)),
        setting_(std::move(setting)),
        keys_(transaction_.keys.begin(), transaction_.keys.end()),
        placeholders_(keys_.size()) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { delete outcome(); }

  const Transaction& transaction() const { return transaction_; }
  std::span<const std::string_view> keys() const { return keys_; }
  const TransactionSetting& setting() const { return setting_; }
  UnixMillis now_ms() const { return setting_.now_ms; }
  std::size_t reserved_bytes() const { return setting_.reserved_bytes; }
  bool is_read_only() const { return transaction_.read_only; }
  Verdict run_body(Draft& draft) const { return transaction_.body(draft); }

  std::size_t index_of(DatabaseId database, std::string_view key) const {
    const auto run = std::ranges::lower_bound(setting_.runs, database, {}, &KeyRun::database);
    check(run != setting_.runs.end() && run->database == database, kUndeclared);
    return index_in(static_cast<std::size_t>(run - setting_.runs.begin()), key);
  }

  // For a helper, whose idea of the table's number may be older than the transaction's.
  std::size_t index_of(const Table& table, std::string_view key) const {
    const auto found = std::ranges::find(setting_.tables, &table);
    check(found != setting_.tables.end(), kUndeclared);
    return index_in(static_cast<std::size_t>(found - setting_.tables.begin()), key);
  }

  Table& table_at(std::size_t index) const { return *setting_.tables[run_at(index)]; }
  DatabaseId database_at(std::size_t index) const { return setting_.runs[run_at(index)].database; }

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
  static constexpr const char* kUndeclared = "a transaction touches only the keys it named";

  std::size_t run_at(std::size_t index) const {
    const auto run = std::ranges::upper_bound(setting_.runs, index, {}, &KeyRun::end);
    return static_cast<std::size_t>(run - setting_.runs.begin());
  }

  std::size_t index_in(std::size_t run, std::string_view key) const {
    const std::string_view* const first =
        keys_.data() + (run == 0 ? 0 : setting_.runs[run - 1].end);
    const std::string_view* const end = keys_.data() + setting_.runs[run].end;
    const std::string_view* const found = std::lower_bound(first, end, key, key_less);
    check(found != end && *found == key, kUndeclared);
    return static_cast<std::size_t>(found - keys_.data());
  }

  const Transaction transaction_;
  const TransactionSetting setting_;
  const std::vector<std::string_view> keys_;
  std::vector<Atomic<Record*>> placeholders_;
  Atomic<Outcome*> outcome_{nullptr};
  Atomic<Version> version_{kNoVersion};
};

}  // namespace floe
