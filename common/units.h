// Sizes and durations as people write them.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "floe/common/result.h"

namespace floe {

// "4096", "512MB", "1.5GiB". KB, MB, GB and TB count in thousands, and KiB, MiB, GiB and TiB in
// 1024s. Case does not matter, and the final B may be left off. Part of a byte is dropped.
Result<std::uint64_t> parse_size(std::string_view text);

// "1500ms", "1.5s", "1h30m", "7d". Every number needs a unit, except a lone 0.
Result<std::chrono::milliseconds> parse_duration(std::string_view text);

// For people, to one decimal place: "512 B", "64 KiB", "1.5 GiB".
std::string format_size(std::uint64_t bytes);

// Exact, and parse_duration reads it back unless it is negative: "250ms", "1h30m", "0s".
std::string format_duration(std::chrono::milliseconds duration);

}  // namespace floe
