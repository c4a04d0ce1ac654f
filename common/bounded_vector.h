#pragma once

#include <cstddef>
#include <memory>
#include <type_traits>

#include "floe/common/check.h"

namespace floe {

// A vector of plain values that lives on the stack. Exceeding `Capacity` is a broken invariant.
template <typename Value, std::size_t Capacity>
class BoundedVector {
  static_assert(std::is_trivially_destructible_v<Value>);

 public:
  // Leaves the storage uninitialised, which is the point of the type.
  BoundedVector() {}

  void push_back(const Value& value) {
    check(size_ < Capacity, "a BoundedVector stays within its capacity");
    std::construct_at(&values_[size_++], value);
  }

  void clear() { size_ = 0; }

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  bool full() const { return size_ == Capacity; }

  Value* data() { return values_; }
  const Value* data() const { return values_; }
  Value* begin() { return data(); }
  Value* end() { return data() + size_; }
  const Value* begin() const { return data(); }
  const Value* end() const { return data() + size_; }
  Value& operator[](std::size_t index) { return values_[index]; }
  const Value& operator[](std::size_t index) const { return values_[index]; }
  Value& back() { return values_[size_ - 1]; }
  const Value& back() const { return values_[size_ - 1]; }

 private:
  std::size_t size_ = 0;
  union {
    Value values_[Capacity];
  };
};

}  // namespace floe
