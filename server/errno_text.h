#pragma once

#include <cerrno>
#include <string>
#include <system_error>

namespace floe {

// Why the last system call failed.
inline std::string errno_text() {
  return std::generic_category().message(errno);
}

}  // namespace floe
