// What the seam in storage/lockfree/atomic.h becomes under the scheduler: a plain word, each access
// to which is one step. All threads are fibers of one, so every ordering behaves as seq_cst.
#pragma once

#include <atomic>
#include <cstdint>
#include <source_location>
#include <utility>

namespace floe {
namespace testing {

enum class Access : std::uint8_t { kRead, kWrite };
enum class Side : std::uint8_t { kBefore, kAfter };

// May let other threads run. Does nothing outside a scheduled thread.
void pass(Side side, Access access);
void note_exchange(const std::source_location& site, bool won);

class Step {
 public:
  explicit Step(Access access) : access_(access) { pass(Side::kBefore, access); }
  Step(const Step&) = delete;
  Step& operator=(const Step&) = delete;
  ~Step() { pass(Side::kAfter, access_); }

 private:
  Access access_;
};

}  // namespace testing

template <typename Value>
class Atomic {
 public:
  Atomic() = default;
  Atomic(Value value) : value_(value) {}
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;

  Value load(std::memory_order /*order*/ = {}) const {
    const testing::Step step(testing::Access::kRead);
    return value_;
  }

  void store(Value value, std::memory_order /*order*/ = {}) { exchange(value); }

  Value exchange(Value value, std::memory_order /*order*/ = {}) {
    return update([value](Value /*old*/) { return value; });
  }

  Value fetch_add(Value operand, std::memory_order /*order*/ = {}) {
    return update([operand](Value old) { return old + operand; });
  }

  Value fetch_sub(Value operand, std::memory_order /*order*/ = {}) {
    return update([operand](Value old) { return old - operand; });
  }

  Value fetch_or(Value operand, std::memory_order /*order*/ = {}) {
    return update([operand](Value old) { return old | operand; });
  }

  Value fetch_and(Value operand, std::memory_order /*order*/ = {}) {
    return update([operand](Value old) { return old & operand; });
  }

  bool compare_exchange_strong(Value& expected, Value desired, std::memory_order /*order*/ = {},
                               std::source_location site = std::source_location::current()) {
    const testing::Step step(testing::Access::kWrite);
    const bool won = value_ == expected;
    if (won) {
      value_ = desired;
    } else {
      expected = value_;
    }
    testing::note_exchange(site, won);
    return won;
  }

  // For the model of the kernel's futex, which compares and sleeps in one step.
  Value peek() const { return value_; }

 private:
  template <typename Change>
  Value update(const Change& change) {
    const testing::Step step(testing::Access::kWrite);
    return std::exchange(value_, static_cast<Value>(change(value_)));
  }

  Value value_{};
};

}  // namespace floe
