// Verifies or salvages a data directory that no server is using, and prints the findings.
#pragma once

#include <string>

#include "floe/common/result.h"

namespace floe {

// Fails if a server would refuse the directory.
Result<Done> verify_data(const std::string& directory);

Result<Done> salvage_data(const std::string& directory, const std::string& target,
                          bool skips_damage);

}  // namespace floe
