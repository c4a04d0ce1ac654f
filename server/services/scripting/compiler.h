// Compiles source text, never bytecode, and gives up when the run is halted.
#pragma once

#include <string_view>

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

// Pushes the function, or returns false and pushes the compiler's message.
bool compile_text(lua_State* lua, std::string_view text, const char* chunk_name);

}  // namespace floe::scripting
