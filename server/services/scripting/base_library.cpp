// The base functions that could otherwise change a read-only table, catch a halt, load bytecode or
// leave a setting behind.
#include <array>
#include <utility>

#include "floe/server/services/scripting/compiler.h"
#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/read_only.h"
#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {
namespace {

int base_rawget(lua_State* lua) {
  unwrap_read_only(lua, 1);
  return call_wrapped(lua);
}

int base_rawset(lua_State* lua) {
  if (lua_gettop(lua) >= 3) {
    check_writable(lua, 1);
  }
  return call_wrapped(lua);
}

int base_setmetatable(lua_State* lua) {
  if (lua_isnil(lua, 2) || lua_istable(lua, 2)) {
    check_writable(lua, 1);
  }
  return call_wrapped(lua);
}

int base_getmetatable(lua_State* lua) {
  if (!is_read_only(lua, 1)) {
    return call_wrapped(lua);
  }
  if (luaL_getmetafield(lua, 1, "__metatable") == 0) {
    lua_pushnil(lua);
  }
  return 1;
}

int base_next(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  unwrap_read_only(lua, 1);
  lua_settop(lua, 2);
  if (lua_next(lua, 1) != 0) {
    return 2;
  }
  lua_pushnil(lua);
  return 1;
}

int base_pairs(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  lua_pushvalue(lua, lua_upvalueindex(1));
  lua_pushvalue(lua, 1);
  lua_pushnil(lua);
  return 3;
}

// Lua's own overflows when it counts a huge range.
int base_unpack(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const std::int64_t first = int_argument_or(lua, 2, 1);
  const std::int64_t last = lua_isnoneornil(lua, 3) ? length_of(lua, 1) : int_argument(lua, 3);
  if (first > last) {
    return 0;
  }
  const std::int64_t count = last - first + 1;
  if (count > LUAI_MAXCSTACK || lua_checkstack(lua, static_cast<int>(count)) == 0) {
    raise_message(lua, "too many results to unpack");
  }
  budget_of(lua).spend(lua, static_cast<std::size_t>(count));
  for (std::int64_t i = first; i <= last; ++i) {
    lua_rawgeti(lua, 1, static_cast<int>(i));
  }
  return static_cast<int>(count);
}

// Redis 7 raises tables, but lets pcall give their text, as older scripts expect.
int base_pcall(lua_State* lua) {
  luaL_checkany(lua, 1);
  const bool succeeded = lua_pcall(lua, lua_gettop(lua) - 1, LUA_MULTRET, 0) == 0;
  budget_of(lua).spend(lua, succeeded ? 1 : 100);
  if (!succeeded && lua_istable(lua, -1)) {
    lua_getfield(lua, -1, "err");
    if (lua_isstring(lua, -1) != 0) {
      lua_replace(lua, -2);
    }
  }
  lua_pushboolean(lua, succeeded ? 1 : 0);
  lua_insert(lua, 1);
  return lua_gettop(lua);
}

// A halt may be raised inside the hook, where a script's handler would run with no hook at all.
int call_handler_unless_halted(lua_State* lua) {
  if (!budget_of(lua).must_halt()) {
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, 1, 1);
  }
  return 1;
}

int base_xpcall(lua_State* lua) {
  luaL_checkany(lua, 2);
  lua_settop(lua, 2);
  if (lua_isfunction(lua, 2)) {
    lua_pushcclosure(lua, call_handler_unless_halted, 1);
  }
  const int results = call_wrapped(lua);
  budget_of(lua).raise_if_halted(lua);
  return results;
}

int results_of_loading(lua_State* lua, bool is_loaded) {
  if (is_loaded) {
    return 1;
  }
  lua_pushnil(lua);
  lua_insert(lua, -2);
  return 2;
}

int base_loadstring(lua_State* lua) {
  const std::string_view text = string_argument(lua, 1);
  const char* name = luaL_optstring(lua, 2, text.data());
  return results_of_loading(lua, compile_text(lua, text, name));
}

int join_pieces_of_reader(lua_State* lua) {
  TextBuffer text(lua);
  while (true) {
    lua_pushvalue(lua, 1);
    lua_call(lua, 0, 1);
    if (!lua_isnil(lua, -1) && lua_isstring(lua, -1) == 0) {
      luaL_where(lua, 2);
      lua_pushliteral(lua, "reader function must return a string");
      lua_concat(lua, 2);
      raise_top(lua);
    }
    const std::string_view piece = string_at(lua, -1);
    if (piece.empty()) {
      text.push_result();
      return 1;
    }
    text.append(piece);
    lua_pop(lua, 1);
  }
}

// The whole text is read first, because Lua's compiler is not safe against a reader that collects
// garbage.
int base_load(lua_State* lua) {
  const char* name = luaL_optstring(lua, 2, "=(load)");
  luaL_checktype(lua, 1, LUA_TFUNCTION);
  lua_pushcfunction(lua, join_pieces_of_reader);
  lua_pushvalue(lua, 1);
  const bool is_read = lua_pcall(lua, 1, 1, 0) == 0;
  budget_of(lua).raise_if_halted(lua);
  return results_of_loading(lua, is_read && compile_text(lua, string_at(lua, -1), name));
}

// The collector's settings are remembered but not applied, since they could make each allocation a
// whole collection, or outlast the run.
int base_collectgarbage(lua_State* lua) {
  static constexpr std::array<const char*, 8> kOptions = {
      "stop", "restart", "collect", "count", "step", "setpause", "setstepmul", nullptr};
  const std::string_view option =
      kOptions[static_cast<std::size_t>(luaL_checkoption(lua, 1, "collect", kOptions.data()))];
  const int value = int_argument_or(lua, 2, 0);
  Context& context = context_of(lua);
  context.budget.enforce(lua);

  if (option == "setpause") {
    lua_pushinteger(lua, std::exchange(context.settings.collector_pause, value));
  } else if (option == "setstepmul") {
    lua_pushinteger(lua, std::exchange(context.settings.collector_step_multiplier, value));
  } else if (option == "stop" || option == "restart") {
    lua_pushinteger(lua, 0);
  } else {
    return call_wrapped(lua);
  }
  return 1;
}

}  // namespace

void adapt_base_library(lua_State* lua) {
  wrap_function(lua, "collectgarbage", base_collectgarbage);
  wrap_function(lua, "getmetatable", base_getmetatable);
  wrap_function(lua, "rawget", base_rawget);
  wrap_function(lua, "rawset", base_rawset);
  wrap_function(lua, "setmetatable", base_setmetatable);
  wrap_function(lua, "xpcall", base_xpcall);
  set_function(lua, "load", base_load);
  set_function(lua, "loadstring", base_loadstring);
  set_function(lua, "next", base_next);
  set_function(lua, "pcall", base_pcall);
  set_function(lua, "unpack", base_unpack);

  lua_pushcfunction(lua, base_next);
  lua_pushcclosure(lua, base_pairs, 1);
  lua_setfield(lua, -2, "pairs");
}

}  // namespace floe::scripting
