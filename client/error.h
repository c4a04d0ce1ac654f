// The errors of the client library, and the Result type that carries them.
#pragma once

#include <cstdint>
#include <string>

#include "floe/common/result.h"

namespace floe::client {

enum class ErrorCode : std::uint8_t {
  // The connection could not be made, or was lost. A request in flight may have taken effect.
  kBadOptions,  // Such as a certificate file that cannot be read.
  kCannotConnect,
  kTlsFailed,
  kTimedOut,
  kDisconnected,
  kBadReply,  // Not Floe's protocol, not the expected reply, or above max_reply_bytes.
  kIdleTooLong,
  kClientBuffersFull,
  kWatchBacklogFull,  // More than max_watch_backlog_bytes waited for Client::next_changes.

  // A script does not compile, or ended with an error. The writes that it had made are kept, and
  // the connection stays open.
  kScriptFailed = 24,

  // The server refused the request, which changed nothing. floe.proto describes each.
  kRefused = 32,  // Refused for a reason that is newer than this library.
  kMalformedFrame,
  kFrameTooLarge,
  kUnknownRequest,
  kInvalidArgument,
  kKeyTooLarge,
  kValueTooLarge,
  kNotANumber,
  kOverflow,
  kOutOfMemory,
  kUnauthenticated,
  kWrongPassword,
  kTooManyConnections,
  kTooManyKeys,
  kReadOnly,
  kDiskFailed,
  kLoading,
  kReplyTooLarge,
  kTooManyWatches,
  kCannotReplicate,
  kNoReplicas,
  kCannotSwitchOver,
  kUnknownScript,
  kUndone,
};

struct Error {
  ErrorCode code;
  std::string message;  // One line, safe to print.

  // Whether the request is known to have changed nothing.
  bool is_refusal() const { return code >= ErrorCode::kRefused; }

  // Whether the error may be temporary, because a restart or a failover could have caused it.
  bool may_pass() const {
    return code == ErrorCode::kCannotConnect || code == ErrorCode::kTimedOut ||
           code == ErrorCode::kDisconnected || code == ErrorCode::kReadOnly ||
           code == ErrorCode::kLoading || code == ErrorCode::kDiskFailed ||
           code == ErrorCode::kNoReplicas;
  }
};

template <typename Value>
using Result = floe::Result<Value, Error>;

}  // namespace floe::client
