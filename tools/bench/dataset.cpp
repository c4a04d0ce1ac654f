#include "floe/tools/bench/dataset.h"

#include <algorithm>
#include <cstring>
#include <span>

#include "floe/tools/bench/random.h"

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

// The last `count` digits of `number`.
void write_digits(std::uint64_t number, char* first, std::size_t count) {
  for (; count >= 2; count -= 2) {
    std::memcpy(first + count - 2, &kDigitPairs[2 * (number % 100)], 2);
    number /= 100;
  }
  if (count == 1) {
    *first = static_cast<char>('0' + number % 10);
  }
}

// The result is never a multiple of the step, because increments of a missing key give such
// multiples.
std::uint64_t first_count(std::uint64_t number) {
  return Dataset::kCounterStep + 1 + mix(number) % (Dataset::kCounterStep - 1);
}

}  // namespace

Dataset::Dataset(std::size_t key_bytes, std::size_t value_bytes, KeyStyle style)
    : style_(style),
      key_(kPrefix),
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
  switch (style_) {
    case KeyStyle::kNumbered:
      write_digits(number, &key_[key_.size() - digits_], digits_);
      break;
    case KeyStyle::kPaths:
      write_digits(number / 10'000, &key_[kPrefix.size()], 6);
      write_digits(number / 100, &key_[key_.size() / 2], 2);
      write_digits(number, &key_[key_.size() - 2], 2);
      break;
    case KeyStyle::kRandom:
      write_random_key(number);
      break;
  }
  return key_;
}

// The first characters are a permutation of the number, so no two keys are the same.
void Dataset::write_random_key(std::uint64_t number) {
  constexpr std::size_t kCharacterBits = 6;
  std::uint64_t hash = permute(number, digits_ * kCharacterBits);
  for (std::size_t first = std::min(kPrefix.size(), key_.size() - digits_); first < key_.size();
       first += digits_) {
    std::uint64_t bits = hash;
    for (char& character : std::span(key_).subspan(first, std::min(digits_, key_.size() - first))) {
      character = static_cast<char>(kFirstCharacter + bits % 64);
      bits >>= kCharacterBits;
    }
    hash = mix(hash + 1);
  }
}

Value Dataset::counter(std::uint64_t number) {
  write_digits(first_count(number), head_.data(), kCounterBytes);
  return {{head_.data(), kCounterBytes}, {}};
}

bool Dataset::is_counter_of(std::uint64_t number, std::int64_t count) {
  const auto first = static_cast<std::int64_t>(first_count(number));
  return count >= first && (count - first) % kCounterStep == 0;
}

Value Dataset::value(std::uint64_t number, unsigned variant) {
  if (value_bytes_ < head_.size()) {
    variant = 0;  // The value is too short to record its variant.
  }
  const std::uint64_t hash = mix(number * kVariants + variant + 1);
  const std::uint64_t characters = (hash & 0x3F3F'3F3F'3F3F'3F3F) + 0x3030'3030'3030'3030;
  std::memcpy(head_.data(), &characters, head_.size());
  head_.back() = static_cast<char>(kFirstCharacter + variant);
  const std::size_t head_bytes = std::min(value_bytes_, head_.size());
  const std::size_t window = (mix(number) + variant) % kWindows;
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
  const Value expected = value(number, static_cast<unsigned>(mark - kFirstCharacter) % kVariants);
  return bytes.starts_with(expected.head) && bytes.ends_with(expected.tail);
}

}  // namespace floe::bench
