// A checker that finds a fault stops the process, since threads may be left in mid-operation.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace floe::testing {

[[noreturn]] inline void fail(std::string_view fault) {
  std::fprintf(stderr, "VIOLATION: %.*s\n", static_cast<int>(fault.size()), fault.data());
  std::abort();
}

inline void require(bool holds, std::string_view fault) {
  if (!holds) {
    fail(fault);
  }
}

// For the checks that describe a fault, or return "".
inline void require_none(std::string_view fault) {
  require(fault.empty(), fault);
}

}  // namespace floe::testing
