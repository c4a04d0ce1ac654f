// Tables that no script can change. Plain Lua has none, so a script gets an empty proxy whose
// hidden metatable leads to the contents. Each function that ignores metatables must ask here
// first.
#pragma once

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

// Replaces the table on top with a proxy for it.
void make_read_only(lua_State* lua);

bool is_read_only(lua_State* lua, int index);

// Replaces an argument that is a proxy with its contents, which must not reach the script.
void unwrap_read_only(lua_State* lua, int position);

// Raises Redis's error if the argument is a proxy.
void check_writable(lua_State* lua, int position);

}  // namespace floe::scripting
