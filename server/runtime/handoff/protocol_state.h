#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace floe {

// Why the server ends a connection.
enum class CloseReason { kTooManyConnections, kNotAuthenticatedInTime, kIdle, kBuffersFull };

// One connection's protocol state, and the little that its I/O thread must know of the protocol.
// It is destroyed soon after the connection ends, and never while a worker has it.
class ProtocolState {
 public:
  virtual ~ProtocolState() = default;

  // 0 if `input` starts with work for a worker: a whole request, or one that is already known to be
  // bad. Otherwise about the most bytes that the first request still lacks; it is too low a few
  // times a request at most. That figure is the client's claim: it may cap a buffer's growth, but
  // must never cause it.
  virtual std::size_t missing_bytes(std::string_view input) const = 0;

  // How many more bytes must surely arrive before missing_bytes() can be 0. It may be too low.
  virtual std::size_t least_missing_bytes(std::string_view /*input*/) const { return 0; }

  // Until it is, a connection gets little memory and little time.
  virtual bool is_authenticated() const = 0;

  // While it has, a connection is exempt from the idle time-out.
  virtual bool has_subscriptions() const { return false; }

  // A short last message for the client.
  virtual std::string closing_message(CloseReason reason) const = 0;
};

}  // namespace floe
