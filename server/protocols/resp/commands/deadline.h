// Parses the TTLs and deadlines in the arguments of Redis commands.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "floe/server/protocols/resp/call.h"

namespace floe::resp {

// The unit of a time argument, and whether the time is relative to now.
struct TimeForm {
  bool operator==(const TimeForm&) const = default;

  std::int64_t unit_ms;
  bool is_relative;
};

inline constexpr TimeForm kSeconds{1000, true};
inline constexpr TimeForm kMilliseconds{1, true};
inline constexpr TimeForm kUnixSeconds{1000, false};
inline constexpr TimeForm kUnixMilliseconds{1, false};

enum class Sign : std::uint8_t { kAny, kPositive };

// Replies with an error if `word` is no such time, or the deadline would overflow.
inline std::optional<UnixMillis> read_deadline(KeyCall& call, std::string_view word, TimeForm form,
                                               Sign sign) {
  const std::optional<std::int64_t> time = read_integer(word, call.reply);
  if (!time) {
    return std::nullopt;
  }
  UnixMillis deadline = 0;
  if ((sign == Sign::kPositive && *time <= 0) ||
      __builtin_mul_overflow(*time, form.unit_ms, &deadline) ||
      __builtin_add_overflow(deadline, form.is_relative ? call.keys.now_ms() : 0, &deadline)) {
    call.reply.error("ERR invalid expire time in '" + to_lower(call.arguments[0]) + "' command");
    return std::nullopt;
  }
  return deadline;
}

}  // namespace floe::resp
