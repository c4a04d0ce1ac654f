#include "floe/server/services/scripting/sandbox.h"

#include <array>

#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/read_only.h"

extern "C" {
#include <lua-bitop.h>
}

namespace floe::scripting {
namespace {

constexpr std::array kAllowedBaseNames = {
    "_VERSION", "assert", "collectgarbage", "error",  "gcinfo",       "getmetatable",
    "ipairs",   "load",   "loadstring",     "next",   "pairs",        "pcall",
    "rawequal", "rawget", "rawset",         "select", "setmetatable", "tonumber",
    "tostring", "type",   "unpack",         "xpcall"};

int open_empty(lua_State* lua) {
  lua_newtable(lua);
  return 1;
}

int open_coroutine(lua_State* lua) {
  lua_getglobal(lua, "coroutine");  // The base library has made it.
  return 1;
}

struct Library {
  const char* name;
  lua_CFunction open;
  void (*complete)(lua_State*);
};

constexpr std::array kLibraries = {
    Library{"bit", luaopen_bit, adapt_bit_library},
    Library{"cjson", open_json_library, nullptr},
    Library{"cmsgpack", open_empty, fill_msgpack_library},
    Library{"coroutine", open_coroutine, adapt_coroutine_library},
    Library{"math", luaopen_math, adapt_math_library},
    Library{"redis", open_empty, fill_redis_library},
    Library{"string", luaopen_string, adapt_string_library},
    Library{"struct", open_empty, fill_struct_library},
    Library{"table", luaopen_table, adapt_table_library},
};

int refuse_unknown_global(lua_State* lua) {
  if (lua_isstring(lua, 2) == 0) {
    raise_message(lua, "Second argument to luaProtectedTableError must be a string or number");
  }
  raise_message(lua, "Script attempted to access nonexistent global variable '%s'",
                lua_tostring(lua, 2));
}

// Makes getmetatable() of the value below the top give a read-only table with the top as its
// __index. Pops both.
void disguise_metatable(lua_State* lua) {
  lua_getmetatable(lua, -2);
  lua_newtable(lua);
  lua_pushvalue(lua, -3);
  lua_setfield(lua, -2, "__index");
  make_read_only(lua);
  lua_setfield(lua, -2, "__metatable");
  lua_pop(lua, 3);
}

}  // namespace

void open_sandbox(lua_State* lua) {
  lua_newtable(lua);
  const int globals = lua_gettop(lua);

  lua_pushcfunction(lua, luaopen_base);
  lua_call(lua, 0, 0);
  for (const char* name : kAllowedBaseNames) {
    lua_getglobal(lua, name);
    lua_setfield(lua, globals, name);
  }
  adapt_base_library(lua);

  for (const Library& library : kLibraries) {
    lua_pushcfunction(lua, library.open);
    lua_call(lua, 0, 1);
    if (library.complete != nullptr) {
      library.complete(lua);
    }
    make_read_only(lua);
    lua_setfield(lua, globals, library.name);
  }
  lua_pushliteral(lua, "");
  lua_getfield(lua, globals, "string");
  disguise_metatable(lua);

  lua_pushvalue(lua, globals);
  make_read_only(lua);
  lua_pushvalue(lua, -1);
  lua_setfield(lua, globals, "_G");
  lua_pushvalue(lua, -1);
  lua_replace(lua, LUA_GLOBALSINDEX);
  lua_pushcfunction(lua, refuse_unknown_global);
  disguise_metatable(lua);

  lua_newtable(lua);
  set_function(lua, "__index", refuse_unknown_global);
  lua_setmetatable(lua, globals);
}

}  // namespace floe::scripting
