// Decides whether a Redis command is refused, queued for EXEC or run at once.
#pragma once

#include "floe/server/protocols/resp/command_table.h"

namespace floe::resp {

inline constexpr std::string_view kLoadingError = "LOADING Floe is loading the dataset in memory";
inline constexpr std::string_view kReplyTooLarge =
    "ERR the reply is too large for the server's max-client-buffers";

// Refuses the command, queues it or runs it, by Redis's rules. `command` is null if it is unknown.
void dispatch(const Command* command, Call& call);

// Returns the error that the keyspace has for any command with these traits, or an empty view.
std::string_view keyspace_refusal(unsigned traits, const Batch& batch);

// EXEC's error for a transaction that did not run because of `error`.
std::string aborted_by(std::string_view error);

}  // namespace floe::resp
