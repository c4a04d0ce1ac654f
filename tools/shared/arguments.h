// Parses the command lines of floe-cli and floe-bench against tables of options.
//
// Keys and values are arbitrary bytes, so the rules are few. Only a word that starts with "--" is
// an option ("-5", "-abc" and "-" are operands), and every word after a lone "--" is an operand.
//
// floe-server uses CLI11, but CLI11 2.1 would change what these commands do:
//   scan --prefix= --reverse   It takes the next word as the value, in place of the empty string.
//   scan --prefix --reverse    It does the same, so an unset shell variable goes unnoticed.
//   set key -abc               It reads the value as short options.
//   set key [x,y]              It splits the value in two, if the operands are declared as a list.
//   set key "--ttl"            It cannot be told that a word was quoted at the prompt.
// To avoid these, a caller must first tell options, values and operands apart, which is all that
// Arguments::parse() does.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/result.h"

namespace floe::tool {

struct Word {
  std::string text;
  bool literal = false;  // A word that began with a quote or an escape is never an option.
};

struct OptionSpec {
  std::string_view name;        // Includes the dashes.
  std::string_view value_name;  // Empty if the option takes no value.
  std::string_view help;
};

using OptionTable = std::span<const OptionSpec>;

class Arguments {
 public:
  static Result<Arguments> parse(std::span<const Word> words,
                                 std::initializer_list<OptionTable> tables);

  const std::vector<std::string>& operands() const { return operands_; }
  bool has(std::string_view option) const { return text(option).has_value(); }
  std::optional<std::string> text(std::string_view option) const;

  // These methods return nothing for an option that is absent or invalid. Read every option, and
  // then check failure().
  std::optional<std::uint64_t> number(std::string_view option, std::uint64_t min = 0,
                                      std::uint64_t max = kNoMax);
  std::optional<std::uint64_t> size(std::string_view option, std::uint64_t min, std::uint64_t max);
  std::optional<std::chrono::milliseconds> duration(std::string_view option);
  std::optional<std::chrono::milliseconds> positive_duration(std::string_view option);
  std::optional<std::size_t> choice(std::string_view option,
                                    std::span<const std::string_view> names);

  void allow_one_of(std::initializer_list<std::string_view> options);

  // Returns the first error that the methods above found.
  const std::optional<Error>& failure() const { return failure_; }

 private:
  static constexpr std::uint64_t kNoMax = std::numeric_limits<std::uint64_t>::max();

  struct Given {
    std::string_view name;
    std::string value;
  };

  std::nullopt_t fail(std::string_view option, const std::string& problem);

  std::vector<Given> options_;
  std::vector<std::string> operands_;
  std::optional<Error> failure_;
};

const OptionSpec* find_option(std::string_view name, std::initializer_list<OptionTable> tables);

}  // namespace floe::tool
