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
  std::string text;  // To print.
  Config config;     // Its paths are absolute.
  std::string salvage_to;
  bool skips_damage = false;
  std::vector<std::string> warnings;
};

using Environment = std::map<std::string, std::string>;

// Flags win over FLOE_* variables, and those over the config file. `arguments` lack the program.
Result<Invocation> read_invocation(const std::vector<std::string>& arguments,
                                   const Environment& environment);

}  // namespace floe
