// Debian's cjson, held to the run's budget. It keeps its buffers in malloc's memory and frees them
// only on its own errors, so Lua must never raise one through it.
#include <array>
#include <chrono>
#include <mutex>
#include <new>
#include <type_traits>

#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/json_size.h"
#include "floe/server/services/scripting/libraries.h"

extern "C" {
#include <lua-cjson.h>
}

namespace floe::scripting {
namespace {

// Shorter texts are decoded before a halt would matter.
constexpr std::size_t kStoppableJsonBytes = 4096;

struct JsonModule {
  JsonShape shape;
  bool claims_to_keep_buffer = true;  // It never does, so that the buffer cannot outlast its call.
};

// The upvalues of each wrapper. cjson's functions look for their configuration in the first.
constexpr int kJsonConfiguration = lua_upvalueindex(1);
constexpr int kJsonFunction = lua_upvalueindex(2);
constexpr int kJsonModule = lua_upvalueindex(3);

JsonModule& json_module(lua_State* lua) {
  return *static_cast<JsonModule*>(lua_touserdata(lua, kJsonModule));
}

// Calls cjson with the value on top, and raises its error as if the script had called it.
int call_fragile(lua_State* lua, std::span<char> input) {
  Budget& budget = budget_of(lua);
  budget.raise_if_halted(lua);
  lua_pushvalue(lua, kJsonFunction);
  lua_pushvalue(lua, -2);
  budget.begin_fragile(input);
  const int status = lua_pcall(lua, 1, 1, 0);
  budget.end_fragile();
  budget.raise_if_halted(lua);
  if (status != 0) {
    raise_message(lua, "%s", lua_tostring(lua, -1));
  }
  return 1;
}

int json_encode(lua_State* lua) {
  luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
  require_room_to_encode(lua, json_module(lua).shape);
  return call_fragile(lua, {});
}

int json_decode(lua_State* lua) {
  luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
  const std::size_t size = string_argument(lua, 1).size();
  Budget& budget = budget_of(lua);
  budget.spend(lua, size);
  if (size < kStoppableJsonBytes) {
    return call_fragile(lua, {});
  }

  // The only safe way to stop cjson is to spoil the text under it. So it gets a copy, which a
  // suffix makes distinct from every string that Lua has interned. It reads no further than the
  // zero byte.
  budget.require_room(lua, 2 * size);
  const std::array<std::int64_t, 2> suffix = {
      0, std::chrono::steady_clock::now().time_since_epoch().count()};
  lua_pushvalue(lua, 1);
  lua_pushlstring(lua, reinterpret_cast<const char*>(suffix.data()), sizeof(suffix));
  lua_concat(lua, 2);
  return call_fragile(lua, {const_cast<char*>(lua_tostring(lua, -1)), size});
}

// Each of cjson's setters leaves the values now in force on top.
int json_set(lua_State* lua) {
  context_of(lua).has_changed_json_settings = true;
  return lua_tocfunction(lua, kJsonFunction)(lua);
}

int json_set_max_depth(lua_State* lua) {
  const int results = json_set(lua);
  json_module(lua).shape.max_depth = int_argument(lua, -1);
  return results;
}

int json_set_sparse_array(lua_State* lua) {
  // cjson applies each argument before it checks the next, so a bad one must be caught first.
  luaL_argcheck(lua, lua_gettop(lua) <= 3, 4, "found too many arguments");
  for (const int position : {2, 3}) {
    luaL_argcheck(lua, int_argument_or(lua, position, 0) >= 0, 1,
                  "expected integer between 0 and 2147483647");
  }
  const int results = json_set(lua);
  JsonShape& shape = json_module(lua).shape;
  shape.converts_sparse_arrays = lua_toboolean(lua, -3) != 0;
  shape.sparse_ratio = int_argument(lua, -2);
  shape.sparse_safe_length = int_argument(lua, -1);
  return results;
}

int json_set_keep_buffer(lua_State* lua) {
  static constexpr std::array<const char*, 3> kOptions = {"off", "on", nullptr};
  luaL_argcheck(lua, lua_gettop(lua) <= 1, 2, "found too many arguments");
  context_of(lua).has_changed_json_settings = true;
  bool& keeps = json_module(lua).claims_to_keep_buffer;
  if (lua_isboolean(lua, 1)) {
    keeps = lua_toboolean(lua, 1) != 0;
  } else if (!lua_isnoneornil(lua, 1)) {
    keeps = luaL_checkoption(lua, 1, nullptr, kOptions.data()) != 0;
  }
  lua_pushboolean(lua, keeps ? 1 : 0);
  return 1;
}

constexpr std::array kJsonWrappers = {
    luaL_Reg{"decode", json_decode},
    luaL_Reg{"decode_invalid_numbers", json_set},
    luaL_Reg{"decode_max_depth", json_set},
    luaL_Reg{"encode", json_encode},
    luaL_Reg{"encode_invalid_numbers", json_set},
    luaL_Reg{"encode_keep_buffer", json_set_keep_buffer},
    luaL_Reg{"encode_max_depth", json_set_max_depth},
    luaL_Reg{"encode_number_precision", json_set},
    luaL_Reg{"encode_sparse_array", json_set_sparse_array},
};

// Pushes a module as Debian has it. Opening one writes to a global variable of cjson's.
void push_plain_json_module(lua_State* lua) {
  static std::mutex opening;
  lua_pushcfunction(lua, luaopen_cjson);
  budget_of(lua).begin_fragile();
  opening.lock();
  const int status = lua_pcall(lua, 0, 1, 0);
  opening.unlock();
  budget_of(lua).end_fragile();
  if (status != 0) {
    raise_top(lua);
  }
}

}  // namespace

int open_json_library(lua_State* lua) {
  push_plain_json_module(lua);
  const int table = lua_gettop(lua);
  lua_getfield(lua, table, "encode_keep_buffer");
  lua_pushboolean(lua, 0);
  lua_call(lua, 1, 0);

  new (lua_newuserdata(lua, sizeof(JsonModule))) JsonModule();
  for (const luaL_Reg& wrapper : kJsonWrappers) {
    lua_getfield(lua, table, wrapper.name);
    lua_getupvalue(lua, -1, 1);
    lua_insert(lua, -2);
    lua_pushvalue(lua, table + 1);
    lua_pushcclosure(lua, wrapper.func, 3);
    lua_setfield(lua, table, wrapper.name);
  }
  lua_settop(lua, table);
  set_function(lua, "new", open_json_library);
  return 1;
}

void reset_json_settings(lua_State* lua) {
  lua_getglobal(lua, "cjson");
  const auto set = [lua](const char* setter, auto... values) {
    lua_getfield(lua, -1, setter);
    ((std::is_same_v<decltype(values), bool> ? lua_pushboolean(lua, values)
                                             : lua_pushinteger(lua, values)),
     ...);
    lua_call(lua, sizeof...(values), 0);
  };
  constexpr JsonShape kShape;
  set("decode_invalid_numbers", true);
  set("decode_max_depth", 1000);
  set("encode_invalid_numbers", false);
  set("encode_keep_buffer", true);
  set("encode_max_depth", kShape.max_depth);
  set("encode_number_precision", 14);
  set("encode_sparse_array", kShape.converts_sparse_arrays, kShape.sparse_ratio,
      kShape.sparse_safe_length);
  lua_pop(lua, 1);
  context_of(lua).has_changed_json_settings = false;
}

}  // namespace floe::scripting
