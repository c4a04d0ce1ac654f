// Why a connection to a server could not be made or used.
#pragma once

#include <cstdint>
#include <string>

#include "floe/common/result.h"

namespace floe::transport {

enum class ErrorCode : std::uint8_t {
  kBadOptions,
  kCannotConnect,
  kTlsFailed,
  kTimedOut,
  kDisconnected,
  kBadReply,
  kRefused,  // The server answered with an error.
};

struct Error {
  ErrorCode code;
  std::string message;  // One line, safe to print.
};

template <typename Value>
using Result = floe::Result<Value, Error>;

}  // namespace floe::transport
