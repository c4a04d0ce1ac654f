// Turns a command's reply, in RESP2 or RESP3, into the Lua value that Redis would give.
#pragma once

#include <string_view>

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

void push_reply(lua_State* lua, std::string_view reply);

// Pushes {err = line}. A line of one word gets the code ERR.
void push_error_table(lua_State* lua, std::string_view line);

}  // namespace floe::scripting
