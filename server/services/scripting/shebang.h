// The first line of a script that starts with `#!`.
#pragma once

#include <string_view>

#include "floe/common/result.h"

namespace floe::scripting {

struct Shebang {
  bool writes_nothing = false;
};

Result<Shebang> read_shebang(std::string_view source);

}  // namespace floe::scripting
