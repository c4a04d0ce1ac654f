// Sizes and durations have the value that plain arithmetic gives them, and never wrap round.
#include "floe/common/units.h"

#include <cctype>
#include <cmath>
#include <cstdlib>
#include <string>

#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

// The sum of each number times the `scale` of the letters after it, for text that was accepted.
long double rough_value(std::string_view text, long double (*scale)(const std::string&)) {
  const auto take = [&](auto belongs) {
    std::string taken;
    for (; !text.empty() && belongs(text.front()); text.remove_prefix(1)) {
      taken += std::isspace(text.front()) != 0 ? "" : std::string(1, text.front());
    }
    return taken;
  };
  long double sum = 0;
  while (!text.empty()) {
    const std::string number = take([](char c) { return std::isalpha(c) == 0; });
    const std::string unit = take([](char c) { return std::isdigit(c) == 0; });
    sum += std::strtold(number.c_str(), nullptr) * scale(unit);
  }
  return sum;
}

long double bytes_in(const std::string& unit) {
  const char first = static_cast<char>(std::tolower(unit[0]));
  const std::size_t power = std::string_view("kmgt").find(first) + 1;
  return std::pow(unit.find_first_of("iI") == unit.npos ? 1000.0L : 1024.0L, power);
}

long double milliseconds_in(const std::string& unit) {
  if (unit == "ms") {
    return 1;
  }
  const std::size_t place = std::string_view("smh").find(unit[0]);
  return 1000 * (unit == "d" ? 24 * 3600 : std::pow(60.0L, place % 4));
}

bool is_close(long double value, long double expected) {
  return std::abs(value - expected) <= 1 + expected * 1e-15L;
}

}  // namespace

void test_one(std::string_view input) {
  if (const Result<std::uint64_t> size = parse_size(input)) {
    check(is_close(*size, rough_value(input, bytes_in)), "a size is its number times its unit");
    check(*parse_size(std::to_string(*size)) == *size, "a plain number of bytes reads back");
  } else {
    check_message(size.error().message);
  }

  if (const Result<std::chrono::milliseconds> duration = parse_duration(input)) {
    check(is_close(duration->count(), rough_value(input, milliseconds_in)),
          "a duration is the sum of its parts");
    check(*parse_duration(format_duration(*duration)) == *duration, "a duration reads back");
  } else {
    check_message(duration.error().message);
  }
}

}  // namespace floe::fuzz
