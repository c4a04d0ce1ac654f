#include "floe/common/units.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <limits>
#include <optional>
#include <span>

#include "floe/common/printable.h"

namespace floe {
namespace {

__extension__ using Wide = unsigned __int128;

struct Unit {
  std::string_view name;
  std::uint64_t scale;
};

constexpr std::array<Unit, 9> kSizeUnits{{
    {"", 1},
    {"k", 1'000},
    {"m", 1'000'000},
    {"g", 1'000'000'000},
    {"t", 1'000'000'000'000},
    {"ki", 1ULL << 10},
    {"mi", 1ULL << 20},
    {"gi", 1ULL << 30},
    {"ti", 1ULL << 40},
}};

constexpr std::array<Unit, 5> kDurationUnits{
    {{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1'000}, {"ms", 1}}};

// A number and the letters after it. Its value is numerator / denominator.
struct Quantity {
  Wide numerator = 0;
  Wide denominator = 1;
  std::string_view unit;
};

// Beyond every limit even after the longest fraction, yet small enough to scale without wrapping.
constexpr Wide kHugeNumerator = Wide{1} << 86;
constexpr std::size_t kMaxFractionDigits = 6;

template <typename Predicate>
std::string_view take_while(std::string_view& text, Predicate matches) {
  const auto end = std::ranges::find_if_not(
      text, [&](char c) { return matches(static_cast<unsigned char>(c)) != 0; });
  const std::string_view taken(text.begin(), end);
  text.remove_prefix(taken.size());
  return taken;
}

std::optional<Quantity> take_quantity(std::string_view& text) {
  take_while(text, ::isspace);
  std::string digits(take_while(text, ::isdigit));
  if (digits.empty()) {
    return std::nullopt;
  }
  Quantity quantity;
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    const std::string_view fraction = take_while(text, ::isdigit);
    if (fraction.empty() || fraction.size() > kMaxFractionDigits) {
      return std::nullopt;
    }
    digits += fraction;
    for (std::size_t i = 0; i < fraction.size(); ++i) {
      quantity.denominator *= 10;
    }
  }
  for (const char digit : digits) {
    quantity.numerator =
        std::min(kHugeNumerator, quantity.numerator * 10 + static_cast<unsigned>(digit - '0'));
  }
  take_while(text, ::isspace);
  quantity.unit = take_while(text, ::isalpha);
  take_while(text, ::isspace);
  return quantity;
}

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  for (char& c : lowered) {
    c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  }
  return lowered;
}

std::optional<std::uint64_t> scale_of(std::span<const Unit> units, std::string_view name) {
  const auto unit = std::ranges::find(units, name, &Unit::name);
  return unit == units.end() ? std::nullopt : std::optional(unit->scale);
}

}  // namespace

Result<std::uint64_t> parse_size(std::string_view text) {
  const Error unreadable{quote(text) + " is not a size; write it like 4096, 512MB or 2GiB"};
  std::string_view rest = text;
  const std::optional<Quantity> quantity = take_quantity(rest);
  if (!quantity || !rest.empty()) {
    return unreadable;
  }
  std::string unit = lower_case(quantity->unit);
  if (unit.ends_with('b')) {
    unit.pop_back();
  }
  const std::optional<std::uint64_t> scale = scale_of(kSizeUnits, unit);
  if (!scale || (*scale == 1 && quantity->denominator != 1)) {
    return unreadable;
  }
  const Wide bytes = quantity->numerator * *scale / quantity->denominator;
  if (bytes > std::numeric_limits<std::uint64_t>::max()) {
    return Error{quote(text) + " is too large a size"};
  }
  return static_cast<std::uint64_t>(bytes);
}

Result<std::chrono::milliseconds> parse_duration(std::string_view text) {
  const Error unreadable{quote(text) +
                         " is not a duration; write it like 1500ms, 30s, 5m, 2h or 7d"};
  std::string_view rest = text;
  Wide total_ms = 0;
  bool first = true;
  do {
    const std::optional<Quantity> quantity = take_quantity(rest);
    if (!quantity) {
      return unreadable;
    }
    if (first && rest.empty() && quantity->unit.empty()) {
      if (quantity->numerator == 0) {
        break;
      }
      return Error{quote(text) + " needs a unit (ms, s, m, h or d), as in 30s"};
    }
    // Case matters here, since "1M" may well mean a month.
    const std::optional<std::uint64_t> scale = scale_of(kDurationUnits, quantity->unit);
    if (!scale) {
      return unreadable;
    }
    const Wide scaled = quantity->numerator * *scale;
    total_ms += scaled / quantity->denominator;
    if (total_ms > std::numeric_limits<std::int64_t>::max()) {
      return Error{quote(text) + " is too long a duration"};
    }
    if (scaled % quantity->denominator != 0) {
      return Error{quote(text) + " is not a whole number of milliseconds"};
    }
    first = false;
  } while (!rest.empty());
  return std::chrono::milliseconds(static_cast<std::int64_t>(total_ms));
}

std::string format_size(std::uint64_t bytes) {
  constexpr std::array kNames{"B", "KiB", "MiB", "GiB", "TiB"};
  std::size_t unit = 0;
  Wide tenths = Wide{bytes} * 10;
  while (tenths >= 10'240 && unit + 1 < kNames.size()) {
    ++unit;
    const Wide scale = Wide{1} << (10 * unit);
    tenths = (Wide{bytes} * 10 + scale / 2) / scale;
  }
  std::string text = std::to_string(static_cast<std::uint64_t>(tenths / 10));
  if (tenths % 10 != 0) {
    text += "." + std::to_string(static_cast<unsigned>(tenths % 10));
  }
  return text + " " + kNames[unit];
}

std::string format_duration(std::chrono::milliseconds duration) {
  if (duration.count() == 0) {
    return "0s";
  }
  std::string text;
  auto rest_ms = static_cast<std::uint64_t>(duration.count());
  if (duration.count() < 0) {
    text += '-';
    rest_ms = -rest_ms;
  }
  for (const Unit& unit : kDurationUnits) {
    if (rest_ms >= unit.scale) {
      text += std::to_string(rest_ms / unit.scale);
      text += unit.name;
      rest_ms %= unit.scale;
    }
  }
  return text;
}

}  // namespace floe
