// What a TxnRequest does to a Draft. Any thread may run it, so it knows nothing of a connection.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "floe/storage/keyspace/transaction/transaction.h"
#include "floe/v1/floe.pb.h"

namespace floe::native {

// The Verdict's reply.
struct TxnAnswer {
  // Gives the transaction's version to the response, and to the results that show its own writes.
  void stamp(Version version);

  v1::TxnResponse response;
  std::optional<v1::Error> error;
  std::size_t value_bytes = 0;   // Of all its gets.
  std::vector<int> unversioned;  // The results in which version 0 stands for the transaction's.
};

// It commits unless there is an error, or the gets find more than `max_value_bytes`. In that case
// the response is of no use.
Verdict run_txn_body(const v1::TxnRequest& request, std::size_t max_value_bytes, Draft& draft);

}  // namespace floe::native
