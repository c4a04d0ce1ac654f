// Runs a TxnRequest on a Draft. Any thread may run this code, so it knows nothing of a connection.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "floe/storage/keyspace/transaction/transaction.h"
#include "floe/v1/floe.pb.h"

namespace floe::native {

// The reply that the transaction's Verdict carries.
struct TxnAnswer {
  // Gives the transaction's version to the response, and to the results that show its own writes.
  void stamp(Version version);

  v1::TxnResponse response;
  std::optional<v1::Error> error;
  std::size_t value_bytes = 0;  // The total size of the values that its gets found.
  // The results in which version 0 stands for the transaction's version.
  std::vector<int> unversioned;
};

// The transaction commits unless there is an error, or its gets find more than `max_value_bytes`.
// If it does not commit, the response must not be sent.
Verdict run_txn_body(const v1::TxnRequest& request, std::size_t max_value_bytes, Draft& draft);

}  // namespace floe::native
