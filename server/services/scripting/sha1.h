// SHA-1, which names scripts.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "floe/common/function_ref.h"

namespace floe::scripting {

using Sha1Digits = std::array<char, 40>;

// Asks `must_stop` between the pieces of a long text, and gives nothing if it says so.
std::optional<Sha1Digits> sha1_digits(std::string_view bytes, FunctionRef<bool()> must_stop);

}  // namespace floe::scripting
