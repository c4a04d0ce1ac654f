// Sends single queries to a Sentinel or a Redis port, each on a connection of its own.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/client/error.h"
#include "floe/client/options.h"

namespace floe::client {

// The connect time-out covers both connecting and the query.
Result<std::vector<std::string>> ask(const Options& options, const Endpoint& server,
                                     const std::optional<std::string>& password,
                                     std::initializer_list<std::string_view> question);

// Asks one Sentinel for the Redis address of the primary that `options.sentinel` names.
Result<Endpoint> ask_for_primary(const Options& options, const Endpoint& sentinel);

// Returns a field of a reply to INFO, or an empty view if there is no such field.
std::string_view info_field(std::string_view info, const std::string& name);

}  // namespace floe::client
