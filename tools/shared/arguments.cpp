#include "floe/tools/shared/arguments.h"

#include <algorithm>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"
#include "floe/tools/shared/integer.h"

namespace floe::tool {

Result<Arguments> Arguments::parse(std::span<const Word> words,
                                   std::initializer_list<OptionTable> tables) {
  Arguments arguments;
  bool options_ended = false;
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (options_ended || word->literal || !word->text.starts_with("--")) {
      arguments.operands_.push_back(word->text);
      continue;
    }
    if (word->text == "--") {
      options_ended = true;
      continue;
    }
    const std::size_t equals = word->text.find('=');
    const std::string name = word->text.substr(0, equals);
    const OptionSpec* const option = find_option(name, tables);
    if (option == nullptr) {
      // A Lua script may begin with a comment.
      const bool is_text = name.find(' ') != std::string::npos;
      return Error{"unknown option " + quote(name) +
                   (is_text ? "; if it is an argument, put -- before it" : "")};
    }
    if (arguments.has(name)) {
      return Error{name + " is given twice"};
    }
    std::string value;
    if (equals != std::string::npos) {
      if (option->value_name.empty()) {
        return Error{name + " takes no value"};
      }
      value = word->text.substr(equals + 1);
    } else if (!option->value_name.empty()) {
      // With an unset shell variable, "--prefix $P --reverse" must not take the next option.
      ++word;
      if (word == words.end() || (!word->literal && find_option(word->text, tables) != nullptr)) {
        return Error{fmt::format("{0} needs a value: {0} {1}", name, option->value_name)};
      }
      value = word->text;
    }
    arguments.options_.push_back({option->name, std::move(value)});
  }
  return arguments;
}

std::optional<std::string> Arguments::text(std::string_view option) const {
  const auto given = std::ranges::find(options_, option, &Given::name);
  return given == options_.end() ? std::nullopt : std::optional(given->value);
}

std::optional<std::uint64_t> Arguments::number(std::string_view option, std::uint64_t min,
                                               std::uint64_t max) {
  const std::optional<std::string> given = text(option);
  if (!given) {
    return std::nullopt;
  }
  const auto value = parse_integer<std::uint64_t>(*given);
  if (!value || *value < min || *value > max) {
    return fail(option, fmt::format("{} is not a whole number from {} to {}", quote(*given), min,
                                    max == kNoMax ? "2^64 - 1" : std::to_string(max)));
  }
  return value;
}

std::optional<std::uint64_t> Arguments::size(std::string_view option, std::uint64_t min,
                                             std::uint64_t max) {
  const std::optional<std::string> given = text(option);
  if (!given) {
    return std::nullopt;
  }
  const Result<std::uint64_t> value = parse_size(*given);
  if (!value) {
    return fail(option, value.error().message);
  }
  if (*value < min || *value > max) {
    return fail(option, fmt::format("must be from {} to {}", format_size(min), format_size(max)));
  }
  return *value;
}

std::optional<std::chrono::milliseconds> Arguments::duration(std::string_view option) {
  const std::optional<std::string> given = text(option);
  if (!given) {
    return std::nullopt;
  }
  const Result<std::chrono::milliseconds> value = parse_duration(*given);
  if (!value) {
    return fail(option, value.error().message);
  }
  return *value;
}

std::optional<std::chrono::milliseconds> Arguments::positive_duration(std::string_view option) {
  const std::optional<std::chrono::milliseconds> value = duration(option);
  if (value && value->count() == 0) {
    return fail(option, "must be above 0");
  }
  return value;
}

std::optional<std::size_t> Arguments::choice(std::string_view option,
                                             std::span<const std::string_view> names) {
  const std::optional<std::string> given = text(option);
  if (!given) {
    return std::nullopt;
  }
  std::string listed;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] == *given) {
      return i;
    }
    listed += fmt::format("{}{}", i == 0 ? "" : ", ", names[i]);
  }
  return fail(option, fmt::format("{} is not one of: {}", quote(*given), listed));
}

void Arguments::allow_one_of(std::initializer_list<std::string_view> options) {
  std::string_view earlier;
  for (const std::string_view option : options) {
    if (has(option)) {
      if (!earlier.empty()) {
        fail(option, fmt::format("cannot be used with {}", earlier));
      }
      earlier = option;
    }
  }
}

std::nullopt_t Arguments::fail(std::string_view option, const std::string& problem) {
  if (!failure_) {
    failure_ = Error{fmt::format("{}: {}", option, problem)};
  }
  return std::nullopt;
}

const OptionSpec* find_option(std::string_view name, std::initializer_list<OptionTable> tables) {
  for (const OptionTable table : tables) {
    const auto option = std::ranges::find(table, name, &OptionSpec::name);
    if (option != table.end()) {
      return &*option;
    }
  }
  return nullptr;
}

}  // namespace floe::tool
