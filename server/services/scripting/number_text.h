// A number in decimal, with no allocation.
#pragma once

#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <string_view>

namespace floe::scripting {

// Each result is valid until the next call.
class NumberText {
 public:
  std::string_view of_integer(std::int64_t number) {
    return {digits_.data(), std::to_chars(digits_.begin(), digits_.end(), number).ptr};
  }

  // As printf's %.17g, or %.14g and so on.
  std::string_view of_double(double number, int precision = 17) {
    if (precision >= 14 && number != 0 && std::abs(number) < 1e14 && number == std::trunc(number)) {
      return of_integer(static_cast<std::int64_t>(number));
    }
    const auto format = std::chars_format::general;
    return {digits_.data(),
            std::to_chars(digits_.begin(), digits_.end(), number, format, precision).ptr};
  }

 private:
  std::array<char, 32> digits_;
};

}  // namespace floe::scripting
