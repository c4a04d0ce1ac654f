#pragma once

#include <string>
#include <utility>
#include <variant>

#include "floe/common/check.h"

namespace floe {

// An expected failure, as one line that names the cause.
struct Error {
  std::string message;
};

// The value of an operation that has none: `Result<Done>`.
struct Done {};

// A value, or the failure that took its place.
template <typename Value, typename Failure = Error>
class [[nodiscard]] Result {
 public:
  Result(Value value) : state_(std::in_place_index<0>, std::move(value)) {}
  Result(Failure failure) : state_(std::in_place_index<1>, std::move(failure)) {}

  bool ok() const { return state_.index() == 0; }
  explicit operator bool() const { return ok(); }

  Value& operator*() & { return *present(std::get_if<0>(&state_)); }
  const Value& operator*() const& { return *present(std::get_if<0>(&state_)); }
  Value&& operator*() && { return std::move(**this); }
  Value* operator->() { return &**this; }
  const Value* operator->() const { return &**this; }

  const Failure& error() const { return *present(std::get_if<1>(&state_)); }

 private:
  template <typename Side>
  static Side* present(Side* side) {
    check(side != nullptr, "a Result is read on the side that it holds");
    return side;
  }

  std::variant<Value, Failure> state_;
};

}  // namespace floe
