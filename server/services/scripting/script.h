// A Lua script as a client sent it. It never changes, so any thread may use it.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "floe/common/result.h"

namespace floe::scripting {

struct Script {
  // Reads the `#!lua flags=...` line, if there is one. An error is the line that Redis would give.
  static Result<std::shared_ptr<const Script>> read(std::string_view source);

  std::string sha;  // 40 hexadecimal digits in lower case.
  std::string source;
  std::uint64_t serial = 0;  // No two have the same. It is quicker to look up than the SHA-1.
  bool has_shebang = false;
  bool writes_nothing = false;  // The flag no-writes.

  // Set once the cache has dropped it, so that a thread's own reference to it no longer counts.
  mutable std::atomic<bool> is_forgotten{false};
};

std::string sha1_hex(std::string_view bytes);

}  // namespace floe::scripting
