// A fuzz target defines floe::fuzz::test_one(), and states its properties with check().
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "floe/common/check.h"

namespace floe::fuzz {

void test_one(std::string_view input);

// Cuts `bytes` into pieces of one byte and up, at places that depend on the bytes.
std::vector<std::string_view> pieces_of(std::string_view bytes);

// Whatever a user's bytes were, an error is one line of UTF-8 that a terminal only displays.
void check_message(std::string_view message);

}  // namespace floe::fuzz
