// The limits on requests and replies, for the native port and the Redis port.
#pragma once

#include <algorithm>
#include <cstddef>

#include "floe/storage/keyspace/keyspace.h"

namespace floe {

// Until a client has given the password, it can make the server hold only this much.
inline constexpr std::size_t kMaxRequestBytesBeforeAuth = 4096;
inline constexpr std::size_t kOutputBoundBytesBeforeAuth = 2048;

// The connection is closed after this many, so guessing needs a new connection every few tries.
inline constexpr int kMaxWrongPasswords = 3;

// Once a job's output has passed this size, it is written before any more requests run.
inline constexpr std::size_t kOutputBoundBytes = std::size_t{256} * 1024;

// Beside the largest value, a request has room for a range's three bounds and for keys that are too
// long. Such keys then get their own error, and the client keeps its connection.
inline std::size_t max_native_request_bytes(std::size_t max_value_bytes) {
  return max_value_bytes + 4 * kMaxKeyBytes;
}

// Like the native limit, but with room for a large MSET however low max-value-size is.
inline std::size_t max_resp_request_bytes(std::size_t max_value_bytes) {
  return max_native_request_bytes(std::max(max_value_bytes, std::size_t{16} << 20U));
}

// The most bytes of values in one native reply to a multi-get or a transaction.
inline std::size_t max_native_reply_bytes(std::size_t max_value_bytes) {
  return std::max(max_value_bytes, std::size_t{64} << 20U);
}

inline std::size_t max_resp_reply_bytes(std::size_t max_value_bytes, std::size_t budget_bytes) {
  return std::max(2 * max_resp_request_bytes(max_value_bytes), budget_bytes / 2);
}

}  // namespace floe
