#include "floe/server/app/config/config_file.h"

#include <filesystem>
#include <set>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "floe/common/printable.h"
#include "floe/common/text_file.h"
#include "floe/server/app/config/options.h"

namespace floe {
namespace {

constexpr std::size_t kMaxFileBytes = std::size_t{1024} * 1024;

Result<std::string> text_of(const toml::node& value) {
  if (const auto* text = value.as_string()) {
    return text->get();
  }
  if (const auto* number = value.as_integer()) {
    return std::to_string(number->get());
  }
  if (const auto* truth = value.as_boolean()) {
    return std::string(truth->get() ? "true" : "false");
  }
  return Error{"the value must be a string, a whole number, true or false"};
}

Result<Done> apply_value(const Option& option, const toml::node& value,
                         const std::filesystem::path& directory, Config& config) {
  const Result<std::string> text = text_of(value);
  if (!text) {
    return text.error();
  }
  if (option.is_path() && !value.is_string()) {
    return Error{"the value must be a path in quotes"};
  }
  const bool is_path = option.is_path() && !text->empty();
  return option.set(config, is_path ? (directory / *text).string() : *text);
}

Result<Done> apply_table(const toml::table& table, const std::string& path, Config& config) {
  std::error_code ignored;
  const std::filesystem::path directory = std::filesystem::absolute(path, ignored).parent_path();
  std::set<const Option*> seen;
  for (const auto& [key, value] : table) {
    const std::string place = fmt::format("{}, line {}", path, key.source().begin.line);
    const Option* const option = find_option(key.str());
    if (option == nullptr) {
      return Error{
          fmt::format("{}: unknown key {}{}", place, quote(key.str()),
                      value.is_table() ? "; the file has no sections" : suggest_option(key.str()))};
    }
    if (!seen.insert(option).second) {
      return Error{fmt::format("{}: {} is set twice", place, option->name)};
    }
    if (const Result<Done> applied = apply_value(*option, value, directory, config); !applied) {
      return Error{fmt::format("{}: {}: {}", place, option->name, applied.error().message)};
    }
  }
  return Done{};
}

// The parser counts lines, and characters within them, from 1.
std::size_t offset_of(std::string_view text, toml::source_position position) {
  std::size_t offset = 0;
  for (std::size_t line = 1; line < position.line; ++line) {
    offset = text.find('\n', offset) + 1;
  }
  // Columns equal bytes here, since only ASCII precedes the end of an address on its line.
  return std::min(text.size(), offset + position.column - 1);
}

}  // namespace

Result<Done> apply_config_file(const std::string& path, Config& config) {
  const Result<std::string> text = read_text_file(path, kMaxFileBytes);
  if (!text) {
    return text.error();
  }
  try {
    return apply_table(toml::parse(*text), path, config);
  } catch (const toml::parse_error& failure) {
    return Error{fmt::format(
        "{}, line {}, column {}: {} (a line reads like max-memory = \"2GiB\", in straight quotes)",
        path, failure.source().begin.line, failure.source().begin.column, failure.description())};
  }
}

Result<std::string> config_file_with(const std::string& path, std::string_view name,
                                     std::string_view value) {
  Config checked;
  const Result<Done> applied = apply_config_file(path, checked);
  Result<std::string> text = applied ? read_text_file(path, kMaxFileBytes) : applied.error();
  if (!text) {
    return text;
  }
  const std::string quoted = fmt::format("\"{}\"", value);
  try {
    for (const auto& [key, old] : toml::parse(*text)) {
      if (find_option(key.str()) == find_option(name)) {
        const std::size_t begin = offset_of(*text, old.source().begin);
        return text->replace(begin, offset_of(*text, old.source().end) - begin, quoted);
      }
    }
  } catch (const toml::parse_error&) {
    return Error{path + " was changed while it was being rewritten"};
  }
  return fmt::format("{}{} = {}\n", *text, name, quoted);
}

}  // namespace floe
