#pragma once

#include <string_view>

#include "floe/client/txn.h"
#include "floe/common/result.h"

namespace floe::cli {

// Reads a transaction from JSON, as docs/transactions.md gives it. An error names its place.
Result<client::Txn> parse_txn(std::string_view text);

}  // namespace floe::cli
