// Reads floe-server's command line, its FLOE_* variables and its config file.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "floe/common/result.h"
#include "floe/server/app/config/config.h"

namespace floe {

// What floe-server was asked to do.
struct Invocation {
  enum class Action { kServe, kCheckConfig, kHealthCheck, kVerifyData, kSalvage, kPrint };

  Action action = Action::kServe;
  std::string text;  // The text to print for kPrint.
  Config config;     // Its paths are absolute.
  std::string salvage_to;
  bool skips_damage = false;
  std::vector<std::string> warnings;
};

using Environment = std::map<std::string, std::string>;

// Flags win over FLOE_* variables, and those over the config file. `arguments` does not include the
// program's name.
Result<Invocation> read_invocation(const std::vector<std::string>& arguments,
                                   const Environment& environment);

// The command line as data, for the manual page and shell completion.
struct CommandLineHelp {
  struct Flag {
    std::string group;
    std::string names;       // With their dashes, and joined by commas, as in "-h,--help".
    std::string value_name;  // Empty for a switch.
    std::string help;
  };

  std::string summary;
  std::vector<Flag> flags;  // Those of one group are adjacent.
  std::string footer;
};

CommandLineHelp command_line_help();

}  // namespace floe
