// The libraries that a script sees, each in a file of its name.
#pragma once

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

// Each changes the table on top, which holds the library as Debian has it.
void adapt_base_library(lua_State* lua);
void adapt_bit_library(lua_State* lua);
void adapt_coroutine_library(lua_State* lua);
void adapt_math_library(lua_State* lua);
void adapt_string_library(lua_State* lua);
void adapt_table_library(lua_State* lua);

// Each fills the empty table on top.
void fill_msgpack_library(lua_State* lua);
void fill_redis_library(lua_State* lua);
void fill_struct_library(lua_State* lua);

// Pushes a cjson module with settings of its own.
int open_json_library(lua_State* lua);

// Gives the global cjson its default settings.
void reset_json_settings(lua_State* lua);

// True for the function that table.sort calls in order to count its comparisons.
bool is_sort_helper(lua_CFunction function);

}  // namespace floe::scripting
