#include "floe/transport/byte_queue.h"

#include <algorithm>

namespace floe::transport {

void ByteQueue::release_if_large() {
  constexpr std::size_t kMaxIdleBytes = 4'194'304;
  if (empty() && capacity_ > kMaxIdleBytes) {
    *this = ByteQueue();
  }
}

void ByteQueue::make_room(std::size_t wanted) {
  const std::string_view held = bytes();
  // Sliding only when half is free keeps the cost per byte constant.
  if (2 * held.size() + wanted > capacity_) {
    const std::size_t capacity = 2 * held.size() + wanted;
    auto memory = std::make_unique_for_overwrite<char[]>(capacity);
    std::copy(held.begin(), held.end(), memory.get());
    memory_ = std::move(memory);
    capacity_ = capacity;
  } else {
    std::copy(held.begin(), held.end(), memory_.get());
  }
  begin_ = 0;
  end_ = held.size();
}

}  // namespace floe::transport
