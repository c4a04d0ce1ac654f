// The interface through which an I/O thread asks a connection's protocol about its input.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace floe {

// Why the server ends a connection.
enum class CloseReason { kTooManyConnections, kNotAuthenticatedInTime, kIdle, kBuffersFull };

// How much the first request in a connection's input still lacks. The numbers come from the client:
// they may cap a buffer's growth, but a buffer must never grow on their word alone.
struct MissingBytes {
  bool is_none() const { return estimate == 0; }

  std::size_t estimate = 0;  // Roughly an upper bound. It is too low only a few times per request.
  std::size_t at_least = 0;  // The request cannot be whole before this many more have arrived.
};

// One connection's protocol state, and the little that its I/O thread must know of the protocol.
// It is destroyed soon after the connection ends, and never while a worker has it.
class ProtocolState {
 public:
  virtual ~ProtocolState() = default;

  // No bytes are missing if `input` starts with work for a worker: a whole request, or one that is
  // already known to be bad.
  virtual MissingBytes missing_bytes(std::string_view input) const = 0;

  // A connection that is not authenticated gets little memory and little time.
  virtual bool is_authenticated() const = 0;

  // A connection with subscriptions is exempt from the idle time-out.
  virtual bool has_subscriptions() const { return false; }

  // Whether it may be closed for being stalled while others wait for memory.
  virtual bool is_evictable() const { return true; }

  // A short last message for the client.
  virtual std::string closing_message(CloseReason reason) const = 0;
};

}  // namespace floe
