// A transaction is a function over a set of keys that is known beforehand:
//
//   batch.transact({.keys = {"from", "to"}, .body = [](Draft& draft) {
//     const bool ok = draft.increment("from", -5).status == Status::kOk &&
//                     draft.increment("to", 5).status == Status::kOk;
//     return Verdict{.commits = ok};
//   }});
#pragma once

#include <any>
#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "floe/storage/keyspace/commands.h"

namespace floe {

inline constexpr std::size_t kMaxTransactionKeys = 100'000;

class Draft;

struct Verdict {
  bool commits = true;  // Otherwise nothing changes.
  std::any reply = {};  // For the caller. It must not point into a record.
};

struct Transaction {
  // For a value that `write_bytes` includes.
  void count_if_large(std::string_view value) {
    large_value_bytes += value.size() >= Record::kLargeValueBytes ? value.size() : 0;
  }

  // Every key that the body may touch, in any order. Repeats are allowed.
  std::vector<std::string> keys;

  // Other threads may run the body, several at once and even after transact() has returned, and one
  // run counts. So it must own all that it uses, and change nothing but its Draft.
  std::function<Verdict(Draft&)> body;

  // The keys and values that the body expects to store. Room is made for them first. If it needs
  // more and gives up for want of memory, it is run again with more.
  std::size_t write_bytes = 0;

  // Promises that the body writes nothing, so that it can read a snapshot and hold no key.
  bool read_only = false;

  // The part of `write_bytes` in values of Record::kLargeValueBytes or more, which need less room
  // on their way to the feed's consumers.
  std::size_t large_value_bytes = 0;

  // The database of each key, unless all are in the Batch's selected one. The body begins in that
  // one, and may select the others.
  std::vector<DatabaseId> databases = {};
};

struct TransactionResult {
  Status status = Status::kOk;   // Otherwise the body did not run.
  Version version = kNoVersion;  // That of all its writes, if it made any.
  Verdict verdict = {};
};

}  // namespace floe
