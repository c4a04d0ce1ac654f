#include "floe/tools/cli/completion.h"

#include <algorithm>

#include "floe/common/printable.h"
#include "floe/tools/cli/command_table.h"
#include "floe/tools/cli/split.h"
#include "floe/tools/shared/connection_flags.h"

namespace floe::cli {
namespace {

using Names = std::vector<std::string>;

Names command_names() {
  Names names;
  for (const CommandSpec& command : command_table()) {
    names.emplace_back(command.name);
  }
  return names;
}

Names option_names(const CommandSpec& command) {
  Names names;
  for (const tool::OptionTable table : {command.options, tool::OptionTable(tool::kGeneralFlags)}) {
    for (const tool::OptionSpec& option : table) {
      names.emplace_back(option.name);
    }
  }
  return names;
}

Names candidates_after(std::span<const tool::Word> earlier, const std::string& stem,
                       KeyLookup keys_with_prefix) {
  if (earlier.empty()) {
    return command_names();
  }
  const Result<const CommandSpec*> found = find_command(earlier.front().text);
  if (!found) {
    return {};
  }
  const CommandSpec& command = **found;
  const tool::OptionSpec* const option = tool::find_option(earlier.back().text, {command.options});
  if (option != nullptr && !option->value_name.empty()) {
    const bool takes_key = option->value_name == "KEY" || option->value_name == "PREFIX";
    return takes_key ? keys_with_prefix(stem) : Names();
  }
  const auto arguments =
      tool::Arguments::parse(earlier.subspan(1), {command.options, tool::kGeneralFlags});
  const std::size_t operands = arguments ? arguments->operands().size() : 0;
  if (stem.starts_with('-') || operands >= command.max_operands) {
    return option_names(command);
  }
  if (command.operands == "KEY..." || (operands == 0 && command.operands.starts_with("KEY"))) {
    return keys_with_prefix(stem);
  }
  return command.operands == "[COMMAND]" ? command_names() : Names();
}

// Escapes the bytes so that split_line() reads them back as one unquoted word.
std::string as_typed(std::string_view bytes) {
  std::string typed;
  for (const char c : printable(bytes)) {
    if (c == ' ' || c == '"' || c == '\'') {
      typed += '\\';
    }
    typed += c;
  }
  return typed;
}

std::string_view common_prefix(const Names& names) {
  std::string_view shared = names.front();
  for (const std::string& name : names) {
    shared = {shared.begin(), std::ranges::mismatch(shared, name).in1};
  }
  // Half a character would be typed as an escape.
  const auto is_continuation = [](char c) {
    return (static_cast<unsigned char>(c) & 0xC0) == 0x80;
  };
  while (!shared.empty() && is_continuation(names.front()[shared.size()])) {
    shared.remove_suffix(1);
  }
  return shared;
}

}  // namespace

Completion complete(std::string_view line, KeyLookup keys_with_prefix) {
  // The added quotes make sure that there is a last word, even if nothing of it is typed yet.
  Result<std::vector<tool::Word>> words = split_line(std::string(line) + "''");
  if (!words || words->empty()) {
    return {};
  }
  const std::string stem = std::move(words->back().text);
  words->pop_back();
  bool are_keys = false;
  Names names = candidates_after(*words, stem, [&](const std::string& prefix) {
    are_keys = true;
    return keys_with_prefix(prefix);
  });
  std::erase_if(names, [&](const std::string& name) { return !name.starts_with(stem); });
  if (names.empty()) {
    return {};
  }
  if (const std::string_view shared = common_prefix(names);
      names.size() == 1 || shared.size() > stem.size()) {
    const bool would_pass_for_option = are_keys && stem.empty() && shared.starts_with('-');
    return {(would_pass_for_option ? "\\" : "") + as_typed(shared.substr(stem.size())) +
                (names.size() == 1 ? " " : ""),
            {}};
  }
  std::ranges::transform(names, names.begin(), as_typed);
  return {"", std::move(names)};
}

}  // namespace floe::cli
