// The one table of settings. Flags, TOML keys, FLOE_* variables and --help all come from it.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"

namespace floe {

struct Option {
  std::string_view group;
  std::string_view name;        // The flag without its dashes, and the TOML key.
  std::string_view value_name;  // Empty for a switch; "FILE" or "DIR" for a path.
  std::string_view default_text;
  std::string_view help;
  // The error says what is wrong with the text, and the caller adds where the text came from.
  Result<Done> (*set)(Config&, std::string_view text);

  bool is_switch() const { return value_name.empty(); }
  bool is_path() const { return value_name == "FILE" || value_name == "DIR"; }

  // As in FLOE_MAX_MEMORY.
  std::string variable() const;
};

std::span<const Option> options();

// An underscore may stand for a dash. Null if there is no such option.
const Option* find_option(std::string_view name);

// "; did you mean max-memory?" if an option's name is close to `name`, and otherwise empty.
std::string suggest_option(std::string_view name);

}  // namespace floe
