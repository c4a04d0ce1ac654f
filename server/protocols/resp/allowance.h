// Charges the client-buffer budget for memory that a connection keeps outside its buffers.
#pragma once

#include <bit>
#include <cstddef>

#include "floe/server/runtime/handoff/buffer_budget.h"

namespace floe::resp {

class Allowance {
 public:
  Allowance(BufferBudget& budget, std::size_t limit_bytes)
      : budget_(budget), limit_bytes_(limit_bytes) {}
  Allowance(const Allowance&) = delete;
  Allowance& operator=(const Allowance&) = delete;
  ~Allowance() { give_back(used_bytes_); }

  // False if that would pass the limit or the budget.
  bool try_take(std::size_t bytes) {
    const std::size_t wanted = used_bytes_ + bytes;
    if (wanted > limit_bytes_ || (charge(wanted) != charge(used_bytes_) &&
                                  !budget_.try_resize(charge(used_bytes_), charge(wanted)))) {
      return false;
    }
    used_bytes_ = wanted;
    return true;
  }

  void give_back(std::size_t bytes) {
    const std::size_t left = used_bytes_ - bytes;
    if (charge(left) != charge(used_bytes_)) {
      budget_.resize(charge(used_bytes_), charge(left));
    }
    used_bytes_ = left;
  }

  std::size_t used_bytes() const { return used_bytes_; }

 private:
  // This much is not charged, so that small transactions neither touch the budget nor fail when it
  // is spent.
  static constexpr std::size_t kFreeBytes = 4096;

  // Rounded up, like the capacity of the containers that it stands for.
  static std::size_t charge(std::size_t bytes) {
    return bytes <= kFreeBytes ? 0 : std::bit_ceil(bytes);
  }

  BufferBudget& budget_;
  const std::size_t limit_bytes_;
  std::size_t used_bytes_ = 0;
};

}  // namespace floe::resp
