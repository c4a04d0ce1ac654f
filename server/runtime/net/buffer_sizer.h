// Decides how large one connection's input and output buffers are.
//
// The input grows with the bytes that have really arrived, never with a length that the client only
// claims. If the budget refuses what one request needs, the connection may take the server's single
// permit to exceed the budget, and keeps that permit until the request is answered.
#pragma once

#include <algorithm>
#include <cstddef>

#include "floe/server/runtime/handoff/buffer.h"

namespace floe {

class BufferSizer {
 public:
  // Both buffers are paid from `budget`.
  BufferSizer(BufferBudget& budget, Buffer& input, Buffer& output)
      : budget_(budget), input_(input), output_(output) {}

  // These two make room that a request needs. If they fail, the connection must wait for memory.
  bool grow_input(std::size_t missing_bytes);
  bool reserve_output(std::size_t bytes);

  // Grows a full input to take more of a pipeline in one read, but only if memory is plentiful.
  bool try_widen_input();

  // Makes room in a full input for a client that sends and does not read. It leaves a part of the
  // budget to the connections that do read.
  bool try_make_room_to_read_ahead();

  // Call when the input goes to the workers.
  void note_input_used() { largest_input_bytes_ = std::max(largest_input_bytes_, input_.size()); }

  // Call when no reply is owed. If memory is short, spare capacity is given back at once.
  void note_settled() {
    if (may_exceed_budget_ || budget_.is_tight()) [[unlikely]] {
      trim_and_return_permit();
    }
  }

  // Gives spare capacity back. A busy connection keeps an input that it has made good use of since
  // the last call; the result is then false, and the caller should call again later.
  bool trim(bool is_busy);

  // Drops both buffers' bytes and memory.
  void release();

  bool may_exceed_budget() const { return may_exceed_budget_; }

 private:
  bool resize_past_budget(Buffer& buffer, std::size_t capacity);
  void trim_and_return_permit();

  BufferBudget& budget_;
  Buffer& input_;
  Buffer& output_;
  std::size_t largest_input_bytes_ = 0;  // The largest input since the last trim().
  bool may_exceed_budget_ = false;
};

}  // namespace floe
