// Formats entries and the results of commands as the JSON that --json prints.
#pragma once

#include <cstdint>
#include <string>

#include "floe/client/commands.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {

enum class EntryForm : std::uint8_t { kWhole, kWithoutValue, kWithoutVersion };

void add_entry(tool::JsonObject& object, const client::Entry& entry, EntryForm form);
std::string entry_json(const client::Entry& entry, EntryForm form);

std::string write_json(const client::Write& write);
std::string counter_json(const client::Counter& counter);
std::string lifetime_json(const client::Lifetime& lifetime);

}  // namespace floe::cli
