#include "floe/server/runtime/net/buffer_sizer.h"

#include <utility>

namespace floe {
namespace {

// The input grows this far to take pipelined requests in one read. Only a single large request
// makes it grow further.
constexpr std::size_t kPipelineBytes = std::size_t{256} * 1024;

constexpr std::size_t kLeastReadAheadGrowthBytes = std::size_t{64} * 1024;

// Returns at most eight times `capacity`, or 4 KiB. The steps are counted back from `goal`, so that
// the last step is a long one, and all the steps together copy a third of `goal`.
std::size_t next_capacity(std::size_t capacity, std::size_t goal) {
  while (goal > std::max(4 * Buffer::kFirstCapacity, 8 * capacity)) {
    goal /= 4;
  }
  return std::max(goal, Buffer::kFirstCapacity);
}

}  // namespace

bool BufferSizer::grow_input(std::size_t missing_bytes) {
  const std::size_t capacity = next_capacity(input_.capacity(), input_.size() + missing_bytes);
  return input_.try_resize(capacity) || resize_past_budget(input_, capacity);
}

bool BufferSizer::reserve_output(std::size_t bytes) {
  return output_.try_reserve(bytes) || resize_past_budget(output_, bytes);
}

bool BufferSizer::try_widen_input() {
  return input_.capacity() <= kPipelineBytes / 4 && !budget_.is_tight() &&
         input_.try_resize(std::max(4 * input_.capacity(), Buffer::kFirstCapacity));
}

bool BufferSizer::try_make_room_to_read_ahead() {
  if (input_.size() < input_.capacity() / 2) {
    input_.compact();
    return true;
  }
  const std::size_t allowed = budget_.limit_bytes() / 8 * 5;
  const std::size_t growth = std::min(std::max(input_.capacity(), kLeastReadAheadGrowthBytes),
                                      allowed - std::min(allowed, budget_.used_bytes()));
  return growth >= std::max(input_.capacity() / 8, kLeastReadAheadGrowthBytes) &&
         input_.try_resize(input_.capacity() + growth);
}

bool BufferSizer::trim(bool is_busy) {
  const bool was_filled = std::exchange(largest_input_bytes_, 0) > input_.capacity() / 2;
  const bool keeps_input = was_filled && is_busy && !budget_.is_tight();
  if (!keeps_input) {
    input_.trim();
  }
  output_.trim();
  return !keeps_input;
}

void BufferSizer::release() {
  input_.release();
  output_.release();
  trim_and_return_permit();
}

bool BufferSizer::resize_past_budget(Buffer& buffer, std::size_t capacity) {
  may_exceed_budget_ = may_exceed_budget_ || budget_.try_start_exceeding();
  if (may_exceed_budget_) {
    buffer.force_resize(capacity);
  }
  return may_exceed_budget_;
}

void BufferSizer::trim_and_return_permit() {
  input_.trim();
  output_.trim();
  if (std::exchange(may_exceed_budget_, false)) {
    budget_.stop_exceeding();
  }
}

}  // namespace floe
