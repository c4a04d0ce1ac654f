#pragma once

#include <source_location>

namespace floe {

[[noreturn]] void fail_invariant(const char* invariant, std::source_location where);

// Stops the process if an invariant is broken, in every build type. Not for bad input.
inline void check(bool holds, const char* invariant,
                  std::source_location where = std::source_location::current()) {
  if (!holds) [[unlikely]] {
    fail_invariant(invariant, where);
  }
}

}  // namespace floe
