#include "floe/tests/concurrency/workload/keys.h"

#include <array>

namespace floe::testing {
namespace {

constexpr std::size_t kGroupKeys = 4;
constexpr std::size_t kNameBytes = 6;

constexpr auto kNames = [] {
  std::array<std::array<char, kNameBytes>, kNamedKeys> names{};
  for (std::size_t number = 0; number < kNamedKeys; ++number) {
    names[number].fill('-');
    names[number].front() = static_cast<char>('a' + number / kGroupKeys);
    names[number].back() = static_cast<char>('0' + number % kGroupKeys);
  }
  return names;
}();

}  // namespace

std::string_view key_name(std::size_t number) {
  return {kNames.at(number).data(), kNameBytes};
}

std::optional<std::size_t> key_number(std::string_view name) {
  if (name.size() != kNameBytes) {
    return std::nullopt;
  }
  const std::size_t number = static_cast<std::size_t>(name.front() - 'a') * kGroupKeys +
                             static_cast<std::size_t>(name.back() - '0');
  return number < kNamedKeys && key_name(number) == name ? std::optional(number) : std::nullopt;
}

}  // namespace floe::testing
