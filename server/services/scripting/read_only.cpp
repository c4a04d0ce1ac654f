#include "floe/server/services/scripting/read_only.h"

namespace floe::scripting {
namespace {

constexpr const char* kReadOnlyError = "Attempt to modify a readonly table";

// Its address is a key that marks a proxy's metatable, and that no script can make.
char contents_key = 0;

int refuse_assignment(lua_State* lua) {
  raise_message(lua, "%s", kReadOnlyError);
}

// Pushes nothing unless the value is a proxy.
bool push_contents(lua_State* lua, int index) {
  if (lua_getmetatable(lua, index) == 0) {
    return false;
  }
  lua_pushlightuserdata(lua, &contents_key);
  lua_rawget(lua, -2);
  if (lua_isnil(lua, -1)) {
    lua_pop(lua, 2);
    return false;
  }
  lua_remove(lua, -2);
  return true;
}

}  // namespace

void make_read_only(lua_State* lua) {
  const int contents = lua_gettop(lua);
  lua_newtable(lua);
  lua_newtable(lua);
  lua_pushvalue(lua, contents);
  lua_setfield(lua, -2, "__index");
  set_function(lua, "__newindex", refuse_assignment);
  lua_pushlightuserdata(lua, &contents_key);
  lua_pushvalue(lua, contents);
  lua_rawset(lua, -3);
  lua_setmetatable(lua, -2);
  lua_replace(lua, contents);
}

bool is_read_only(lua_State* lua, int index) {
  if (!push_contents(lua, index)) {
    return false;
  }
  lua_pop(lua, 1);
  return true;
}

void unwrap_read_only(lua_State* lua, int position) {
  if (push_contents(lua, position)) {
    lua_replace(lua, position);
  }
}

void check_writable(lua_State* lua, int position) {
  if (is_read_only(lua, position)) {
    lua_pushstring(lua, kReadOnlyError);
    raise_top(lua);
  }
}

}  // namespace floe::scripting
