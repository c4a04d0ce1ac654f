// Describes why the last system call failed. This avoids std::error_category, because UBSan needs a
// descriptor to check that virtual call, and the failure may be that no descriptor is left.
#pragma once

#include <array>
#include <cerrno>
#include <cstring>
#include <string>

namespace floe {

inline std::string errno_text() {
  std::array<char, 128> scratch{};
  return ::strerror_r(errno, scratch.data(), scratch.size());
}

}  // namespace floe
