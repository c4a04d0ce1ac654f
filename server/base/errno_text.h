#pragma once

#include <array>
#include <cerrno>
#include <cstring>
#include <string>

namespace floe {

// Why the last system call failed. Not through std::error_category: UBSan needs a descriptor to
// check that virtual call, and the failure may be that there is none.
inline std::string errno_text() {
  std::array<char, 128> scratch{};
  return ::strerror_r(errno, scratch.data(), scratch.size());
}

}  // namespace floe
