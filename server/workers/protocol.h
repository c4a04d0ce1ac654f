// What a protocol gives the server. Connections, queues, limits and TLS are the same for all.
#pragma once

#include <memory>

#include "floe/server/handoff/exchange.h"

namespace floe {

class Batch;
class Turn;

// Where an exchange goes after a slice.
enum class Next {
  kHome,    // To its I/O thread, which writes the output and queues it again if requests are left.
  kQueue,   // To the back of the work queue.
  kParked,  // Nowhere, until the ticket from Outlet::park() is used.
};

// One worker's means of running a protocol's requests. In each turn the worker calls gather() for
// some exchanges, execute() for the same ones in the same order, and then end_turn().
class Interpreter {
 public:
  virtual ~Interpreter() = default;

  // Decodes a slice of the input without consuming it, and tells the turn its keys and its load.
  virtual void gather(Exchange& exchange, Turn& turn) = 0;

  // Answers that slice, or the first part of it, and consumes what it answered.
  virtual Next execute(Exchange& exchange, Turn& turn, Batch& batch) = 0;

  virtual void end_turn() = 0;
};

class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual std::unique_ptr<Codec> make_codec() const = 0;
  virtual std::unique_ptr<Interpreter> make_interpreter() const = 0;
};

}  // namespace floe
