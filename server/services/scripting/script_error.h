// The reply to an error that a script did not catch.
#pragma once

#include <string>
#include <string_view>

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

// For a message handler, whose only argument is the error and below which the script's stack still
// stands.
void write_script_error(lua_State* lua, std::string_view sha, std::string& reply);

}  // namespace floe::scripting
