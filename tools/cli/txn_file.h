// Parses the JSON file that `floe-cli txn` runs.
#pragma once

#include <string_view>

#include "floe/client/txn.h"
#include "floe/common/result.h"

namespace floe::cli {

// Reads a transaction in the JSON format of docs/transactions.md. An error says where in the
// document the fault is.
Result<client::Txn> parse_txn(std::string_view text);

}  // namespace floe::cli
