#include "floe/server/protocols/resp/glob.h"

#include <algorithm>
#include <array>
#include <bitset>

namespace floe::resp {
namespace {

constexpr std::size_t kByteValues = 256;
constexpr std::size_t kWordBits = 64;

using ByteSet = std::bitset<kByteValues>;

unsigned char take_byte(std::string_view& pattern) {
  const char byte = pattern.front();
  pattern.remove_prefix(1);
  return static_cast<unsigned char>(byte);
}

// A backslash at the very end stands for itself.
unsigned char take_literal(std::string_view& pattern) {
  if (pattern.size() > 1 && pattern.front() == '\\') {
    pattern.remove_prefix(1);
  }
  return take_byte(pattern);
}

bool skip(std::string_view& pattern, char byte) {
  const bool is_there = pattern.starts_with(byte);
  pattern.remove_prefix(is_there ? 1 : 0);
  return is_there;
}

// Takes what follows a '['. A class that is not closed ends with the pattern.
ByteSet take_class(std::string_view& pattern) {
  const bool is_negated = skip(pattern, '^');
  ByteSet members;
  while (!pattern.empty() && !skip(pattern, ']')) {
    if (pattern.size() >= 3 && pattern[0] != '\\' && pattern[1] == '-') {
      const std::size_t from = take_byte(pattern);
      pattern.remove_prefix(1);
      const std::size_t to = take_byte(pattern);
      members |= (~ByteSet() << std::min(from, to)) &
                 (~ByteSet() >> (kByteValues - 1 - std::max(from, to)));
    } else {
      members.set(take_literal(pattern));
    }
  }
  return is_negated ? ~members : members;
}

ByteSet take_element(std::string_view& pattern) {
  if (skip(pattern, '?')) {
    return ~ByteSet();
  }
  return skip(pattern, '[') ? take_class(pattern) : ByteSet().set(take_literal(pattern));
}

}  // namespace

Result<Glob> Glob::compile(std::string_view pattern) {
  if (pattern.size() > kMaxPatternBytes) {
    return Error{"ERR the pattern is longer than 256KiB"};
  }
  Glob glob;
  while (!pattern.empty() && std::string_view("*?[").find(pattern[0]) == pattern.npos) {
    glob.prefix_ += static_cast<char>(take_literal(pattern));
  }

  std::vector<ByteSet> elements;
  std::vector<bool> starred(1);
  while (!pattern.empty()) {
    if (skip(pattern, '*')) {
      starred.back() = true;
    } else if (elements.size() == kMaxElements) {
      return Error{"ERR the pattern has more than 1023 elements from its first wildcard on"};
    } else {
      elements.push_back(take_element(pattern));
      starred.push_back(false);
    }
  }
  glob.elements_ = elements.size();
  glob.ends_in_star_ = starred.back();
  if (elements.empty()) {
    return glob;
  }

  const std::size_t words = elements.size() / kWordBits + 1;
  glob.stays_.resize(words);
  glob.advances_.resize(kByteValues * words);
  for (std::size_t state = 0; state <= elements.size(); ++state) {
    const std::size_t word = state / kWordBits;
    const Word bit = Word{1} << (state % kWordBits);
    glob.stays_[word] |= starred[state] ? bit : 0;
    for (std::size_t byte = 0; state > 0 && byte < kByteValues; ++byte) {
      glob.advances_[byte * words + word] |= elements[state - 1][byte] ? bit : 0;
    }
  }
  return glob;
}

bool Glob::matches(std::string_view text) const {
  if (!text.starts_with(prefix_)) {
    return false;
  }
  text.remove_prefix(prefix_.size());
  if (elements_ == 0) {
    return ends_in_star_ || text.empty();
  }

  std::array<Word, kMaxElements / kWordBits + 1> states{1};
  for (const char byte : text) {
    const Word* const advances = &advances_[static_cast<unsigned char>(byte) * words()];
    Word carry = 0;
    Word alive = 0;
    for (std::size_t i = 0; i < words(); ++i) {
      const Word before = states[i];
      states[i] = (((before << 1U) | carry) & advances[i]) | (before & stays_[i]);
      carry = before >> (kWordBits - 1);
      alive |= states[i];
    }
    if (alive == 0) {
      return false;
    }
  }
  return ((states[elements_ / kWordBits] >> (elements_ % kWordBits)) & 1U) != 0;
}

}  // namespace floe::resp
