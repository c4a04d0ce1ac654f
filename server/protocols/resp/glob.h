// Matches Redis's glob patterns, made of *, ?, [a-z], [^a-z] and \x. The part after a pattern's
// literal prefix runs as a bit-parallel automaton (Baeza-Yates and Gonnet, 1992), which never
// backtracks: it takes one step for each byte of the text and each 64 elements of the pattern.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/result.h"

namespace floe::resp {

class Glob {
 public:
  // The most elements after the prefix, not counting stars.
  static constexpr std::size_t kMaxElements = 1023;
  static constexpr std::size_t kMaxPatternBytes = std::size_t{256} * 1024;

  static Result<Glob> compile(std::string_view pattern);

  // Every match starts with it.
  const std::string& prefix() const { return prefix_; }

  bool matches(std::string_view text) const;

  // The most steps that matches() takes.
  std::size_t cost(std::string_view text) const { return 1 + text.size() * words(); }

  std::size_t memory_bytes() const { return prefix_.size() + sizeof(Word) * advances_.size(); }

 private:
  using Word = std::uint64_t;

  std::size_t words() const { return stays_.size(); }

  // Bit i stands for the state in which i elements have been matched.
  std::string prefix_;
  std::size_t elements_ = 0;
  bool ends_in_star_ = false;
  std::vector<Word> advances_;  // For each byte, the states that it can lead into.
  std::vector<Word> stays_;     // The states that a star follows.
};

}  // namespace floe::resp
