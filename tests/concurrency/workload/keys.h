// The names of the numbered keys that histories are about.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace floe::testing {

inline constexpr std::size_t kNamedKeys = 64;

// Names sort as their numbers do. Groups of four differ only after a B+tree's key head.
std::string_view key_name(std::size_t number);

// Nothing for any other key, such as a name with more after it.
std::optional<std::size_t> key_number(std::string_view name);

}  // namespace floe::testing
