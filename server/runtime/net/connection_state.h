// The states of a connection, and the moves between them. docs/internals/server.md has the diagram.
#pragma once

#include <cstdint>

namespace floe {

enum class ConnectionState : std::uint8_t {
  kWithClient,        // The I/O thread reads requests and writes replies as the socket allows.
  kWithWorkers,       // A worker or the work queue has the job. The I/O thread must not touch it.
  kParked,            // The job waits until a ResumeToken is used. Its output is held back.
  kWaitingForMemory,  // The client-buffer budget has refused a larger buffer.
  kLingering,         // Every reply is written, and the server waits for the client to close.
  kClosed,
};

// Staying in a state is always allowed.
constexpr bool may_move(ConnectionState from, ConnectionState to) {
  using enum ConnectionState;
  if (from == to) {
    return true;
  }
  switch (from) {
    case kWithClient:
      return to != kParked;
    case kWithWorkers:
      return to == kWithClient || to == kParked;
    case kParked:
      return to == kWithClient || to == kWithWorkers || to == kClosed;
    case kWaitingForMemory:
      return to == kWithClient || to == kClosed;
    case kLingering:
      return to == kClosed;
    case kClosed:
      break;
  }
  return false;
}

}  // namespace floe
