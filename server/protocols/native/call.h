// The decoded form of a native request, which the command handlers read.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/storage/keyspace/batch.h"
#include "floe/v1/floe.pb.h"

namespace floe::native {

struct SetArguments {
  enum class Expiry : std::uint8_t { kNever, kAfter, kAt, kKeep };

  std::string_view value;
  Expiry expiry = Expiry::kNever;
  SetOptions::Condition condition = SetOptions::Condition::kAlways;
  std::uint64_t time_ms = 0;  // The TTL, or the bits of the signed deadline.
  Version version = 0;
};

// A decoded request. It points into the connection's input and the worker's arena.
struct Call {
  std::uint64_t id = 0;
  v1::Request::CommandCase command = v1::Request::COMMAND_NOT_SET;
  std::string_view key;                  // Set for any command on one key.
  SetArguments set;                      // Only for a set.
  const v1::Request* message = nullptr;  // Set for any command but get and set.
  const v1::Error* refusal = nullptr;    // If not null, the request is answered with this error.
};

}  // namespace floe::native
