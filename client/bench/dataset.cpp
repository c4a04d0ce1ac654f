#include "floe/client/bench/dataset.h"

#include <algorithm>
#include <cstring>

#include "floe/client/bench/random.h"

namespace floe::bench {
namespace {

constexpr std::string_view kPrefix = "bench:";
constexpr std::size_t kMaxDigits = 10;
constexpr std::size_t kWindows = 4'096;
constexpr char kFirstCharacter = '0';  // Values use the 64 characters from this one on.

constexpr std::array<char, 200> kDigitPairs = [] {
  std::array<char, 200> pairs{};
  for (std::size_t i = 0; i < 100; ++i) {
    pairs[2 * i] = static_cast<char>('0' + i / 10);
    pairs[2 * i + 1] = static_cast<char>('0' + i % 10);
  }
  return pairs;
}();

}  // namespace

Dataset::Dataset(std::size_t key_bytes, std::size_t value_bytes)
    : key_(kPrefix),
      digits_(std::min(key_bytes, kMaxDigits)),
      value_bytes_(value_bytes),
      filler_(value_bytes + kWindows, '\0') {
  key_.resize(key_bytes, '.');
  Random random(0);
  for (char& c : filler_) {
    c = static_cast<char>(kFirstCharacter + random.below(64));
  }
}

std::uint64_t Dataset::capacity(std::size_t key_bytes) {
  std::uint64_t keys = 1;
  for (std::size_t i = 0; i < std::min(key_bytes, kMaxDigits); ++i) {
    keys *= 10;
  }
  return keys;
}

std::string_view Dataset::key(std::uint64_t number) {
  char* const first_digit = key_.data() + key_.size() - digits_;
  std::size_t left = digits_;
  for (; left >= 2; left -= 2) {
    std::memcpy(first_digit + left - 2, &kDigitPairs[2 * (number % 100)], 2);
    number /= 100;
  }
  if (left == 1) {
    *first_digit = static_cast<char>('0' + number);
  }
  return key_;
}

Value Dataset::value(std::uint64_t number, unsigned edition) {
  if (value_bytes_ < head_.size()) {
    edition = 0;  // There is no room to say which it is.
  }
  const std::uint64_t hash = mix(number * kEditions + edition + 1);
  const std::uint64_t characters = (hash & 0x3F3F'3F3F'3F3F'3F3F) + 0x3030'3030'3030'3030;
  std::memcpy(head_.data(), &characters, head_.size());
  head_.back() = static_cast<char>(kFirstCharacter + edition);
  const std::size_t head_bytes = std::min(value_bytes_, head_.size());
  const std::size_t window = (mix(number) + edition) % kWindows;
  return {{head_.data(), head_bytes}, {filler_.data() + window, value_bytes_ - head_bytes}};
}

std::optional<std::uint64_t> Dataset::number_of(std::string_view key) const {
  const std::size_t prefix_bytes = key_.size() - digits_;
  if (key.size() != key_.size() || !key.starts_with(std::string_view(key_.data(), prefix_bytes))) {
    return std::nullopt;
  }
  std::uint64_t number = 0;
  for (const char digit : key.substr(prefix_bytes)) {
    if (digit < '0' || digit > '9') {
      return std::nullopt;
    }
    number = number * 10 + static_cast<unsigned>(digit - '0');
  }
  return number;
}

bool Dataset::is_value_of(std::uint64_t number, std::string_view bytes) {
  if (bytes.size() != value_bytes_) {
    return false;
  }
  const char mark = bytes.size() < head_.size() ? kFirstCharacter : bytes[head_.size() - 1];
  const Value expected = value(number, static_cast<unsigned>(mark - kFirstCharacter) % kEditions);
  return bytes.starts_with(expected.head) && bytes.ends_with(expected.tail);
}

}  // namespace floe::bench
