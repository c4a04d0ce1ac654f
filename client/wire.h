// Converts between the library's commands and replies and the protocol's messages.
#pragma once

#include "floe/client/any_command.h"
#include "floe/client/error.h"
#include "floe/v1/floe.pb.h"

namespace floe::client {

// Returns the kind of result that answers the command. `request` may hold an earlier request, whose
// memory is then reused.
v1::Response::ResultCase fill_request(const AnyCommand& command, v1::Request& request);

// `response` must hold the kind of result that fill_request() returned.
AnyReply take_reply(v1::Response& response);

// Nothing unless `response` is a message of a watch.
std::optional<Changes> take_changes(v1::Response& response);

Error read_error(const v1::Error& error);

}  // namespace floe::client
