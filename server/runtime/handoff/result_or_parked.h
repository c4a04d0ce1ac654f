// What a service returns to a command that may have to wait for its result.
#pragma once

#include <optional>
#include <utility>

#include "floe/common/result.h"

namespace floe {

// The service has parked the job. The command returns Step::kParked, and repeats the call when it
// runs again.
struct Parked {};

template <typename Value>
class [[nodiscard]] ResultOrParked {
 public:
  ResultOrParked(Parked /*parked*/) {}
  ResultOrParked(Result<Value> result) : result_(std::move(result)) {}
  ResultOrParked(Value value) : result_(std::move(value)) {}
  ResultOrParked(Error error) : result_(std::move(error)) {}

  bool is_parked() const { return !result_; }

  const Result<Value>& result() const {
    if (!result_) {
      fail_invariant("a parked call has no result", std::source_location::current());
    }
    return *result_;
  }

 private:
  std::optional<Result<Value>> result_;
};

}  // namespace floe
