// The globals of a script: a fixed list, none of which it can change.
#pragma once

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

// Sets up a new state, and pushes the table behind its read-only globals.
void open_sandbox(lua_State* lua);

}  // namespace floe::scripting
