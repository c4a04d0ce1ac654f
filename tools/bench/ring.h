// Provides the ring buffer that holds operations in flight and free pipeline slots.
#pragma once

#include <bit>
#include <cstddef>
#include <vector>

namespace floe::bench {

// A queue for one thread. The caller must not exceed the capacity, which is not checked.
template <typename Item>
class Ring {
 public:
  explicit Ring(std::size_t capacity) : items_(std::bit_ceil(capacity)), mask_(items_.size() - 1) {}

  bool empty() const { return head_ == tail_; }
  const Item& front() const { return items_[head_ & mask_]; }
  Item& push(const Item& item) { return items_[tail_++ & mask_] = item; }
  Item pop() { return items_[head_++ & mask_]; }

 private:
  std::vector<Item> items_;
  std::size_t mask_;
  std::size_t head_ = 0;
  std::size_t tail_ = 0;
};

}  // namespace floe::bench
