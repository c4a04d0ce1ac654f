// Decides whether a Redis command is refused, queued for EXEC or run at once.
#pragma once

#include "floe/server/protocols/resp/command_list.h"

namespace floe::resp {

struct Requester;

inline constexpr std::string_view kLoadingError = "LOADING Floe is loading the dataset in memory";
inline constexpr std::string_view kReplyTooLarge =
    "ERR the reply is too large for the server's max-client-buffers";

// Refuses the command, queues it or runs it, by Redis's rules. `command` is null if it is unknown.
void dispatch(const Command* command, Call& call);

// Runs a command that needs no transaction, and has been checked.
void run_directly(const Command& command, Call& call);

// For run_unplanned(), on behalf of the call's client.
Requester requester_for(Call& call, bool tracks_reads);

// The keys are in the selected database.
void announce_misses(const Misses& misses, const Call& call);

// Sets the call's step, and returns false, if the result says that the request must run again.
bool is_final(const CommandListResult& result, Call& call);

// The error of a result that is kRefused or kUndone.
std::string_view error_of(const CommandListResult& result);

// Returns the error that the keyspace has for any command with these traits, or an empty view.
std::string_view keyspace_refusal(unsigned traits, const Batch& batch);

// Drops the code ERR, which says nothing, from an error that is to be quoted in another.
std::string_view without_plain_code(std::string_view error);

// EXEC's error for a transaction that did not run because of `error`.
std::string aborted_by(std::string_view error);

}  // namespace floe::resp
