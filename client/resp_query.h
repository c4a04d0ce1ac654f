// Single queries to a Sentinel or a Redis port, each on a connection of its own.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/client/error.h"
#include "floe/client/options.h"

namespace floe::client {

// Connecting and the query together have the connect time-out.
Result<std::vector<std::string>> ask(const Options& options, const Endpoint& server,
                                     const std::optional<std::string>& password,
                                     std::initializer_list<std::string_view> question);

// The Redis port of the primary that `options.sentinel` names, by one Sentinel's account.
Result<Endpoint> ask_for_primary(const Options& options, const Endpoint& sentinel);

// Of an answer to INFO. Empty if there is none.
std::string_view info_field(std::string_view info, const std::string& name);

}  // namespace floe::client
