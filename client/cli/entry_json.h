#pragma once

#include <cstdint>
#include <string>

#include "floe/client/commands.h"

namespace floe::cli {

enum class EntryForm : std::uint8_t { kWhole, kWithoutValue, kWithoutVersion };

std::string entry_json(const client::Entry& entry, EntryForm form);

}  // namespace floe::cli
