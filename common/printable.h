// Users' bytes, made safe to show in a terminal, a log or an error.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "floe/common/utf8.h"

namespace floe {

// Control characters, and those that reorder or break a line.
bool is_unprintable(char32_t c);

// One line of valid UTF-8 from which the bytes can be read back. Unprintable characters and bytes
// that are not UTF-8 become \n, \r, \t or \xNN, and a backslash is doubled.
std::string printable(std::string_view bytes);

// For an error message: printable, in single quotes, and cut with "..." after `max_bytes`.
std::string quote(std::string_view bytes, std::size_t max_bytes = 200);

}  // namespace floe
