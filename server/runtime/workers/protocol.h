// The interfaces that a protocol implements. Connections, queues, limits and TLS are the same for
// all protocols.
#pragma once

#include <memory>

#include "floe/server/runtime/handoff/job.h"

namespace floe {

class Batch;
class RequestGroup;

// Where a job goes after a slice.
enum class Next {
  kHome,    // To its I/O thread, which writes the output and queues it again if requests are left.
  kQueue,   // To the back of the work queue.
  kParked,  // It waits until the token from ConnectionHandle::park() is used.
};

// Runs a protocol's requests on one worker. For each RequestGroup the worker calls gather() for
// some jobs, execute() for the same ones in the same order, and then end_group().
class Interpreter {
 public:
  virtual ~Interpreter() = default;

  // Decodes a slice of the input without consuming it, and adds its keys and load to the group.
  virtual void gather(Job& job, RequestGroup& group) = 0;

  // Answers that slice, or the first part of it, and consumes what it answered.
  virtual Next execute(Job& job, RequestGroup& group, Batch& batch) = 0;

  virtual void end_group() = 0;
};

class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual std::unique_ptr<ProtocolState> make_state() const = 0;
  virtual std::unique_ptr<Interpreter> make_interpreter() const = 0;
};

}  // namespace floe
