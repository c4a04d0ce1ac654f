// The table functions, in forms that can be stopped. A table of thirty entries can have a length of
// a billion, so the memory limit does not bound their loops.
#include <algorithm>
#include <cstdint>

#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/read_only.h"
#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {
namespace {

int length_of_table_argument(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  return length_of(lua, 1);
}

void copy_element(lua_State* lua, Budget& budget, int from, int to) {
  budget.spend(lua, 2);
  lua_rawgeti(lua, 1, from);
  lua_rawseti(lua, 1, to);
}

int table_insert(lua_State* lua) {
  const auto end = static_cast<int>(std::int64_t{length_of_table_argument(lua)} + 1);
  const int count = lua_gettop(lua);
  if (count != 2 && count != 3) {
    raise_message(lua, "wrong number of arguments to 'insert'");
  }
  const int position = count == 3 ? int_argument(lua, 2) : end;
  check_writable(lua, 1);
  for (int i = end; i > position; --i) {
    copy_element(lua, budget_of(lua), i - 1, i);
  }
  lua_rawseti(lua, 1, position);
  return 0;
}

int table_remove(lua_State* lua) {
  const int last = length_of_table_argument(lua);
  const int position = int_argument_or(lua, 2, last);
  if (position < 1 || position > last) {
    return 0;
  }
  lua_rawgeti(lua, 1, position);
  for (int i = position; i < last; ++i) {
    copy_element(lua, budget_of(lua), i + 1, i);
  }
  lua_pushnil(lua);
  lua_rawseti(lua, 1, last);
  return 1;
}

int table_concat(lua_State* lua) {
  const std::string_view separator = lua_isnoneornil(lua, 2) ? "" : string_argument(lua, 2);
  const int length = length_of_table_argument(lua);
  const int first = int_argument_or(lua, 3, 1);
  const int last = int_argument_or(lua, 4, length);

  TextBuffer text(lua);
  NumberText number;
  for (std::int64_t i = first; i <= last; ++i) {
    lua_rawgeti(lua, 1, static_cast<int>(i));
    if (lua_type(lua, -1) == LUA_TNUMBER) {
      text.append(number.of_double(lua_tonumber(lua, -1), 14));
    } else if (lua_type(lua, -1) == LUA_TSTRING) {
      text.append(string_at(lua, -1));
    } else {
      raise_message(lua, "invalid value (%s) at index %d in table for 'concat'",
                    luaL_typename(lua, -1), static_cast<int>(i));
    }
    lua_pop(lua, 1);
    if (i < last) {
      text.append(separator);
    }
  }
  text.push_result();
  return 1;
}

int table_maxn(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  double largest = 0;
  for (lua_pushnil(lua); lua_next(lua, 1) != 0; lua_pop(lua, 1)) {
    budget_of(lua).spend(lua, 2);
    if (lua_type(lua, -2) == LUA_TNUMBER) {
      largest = std::max(largest, lua_tonumber(lua, -2));
    }
  }
  lua_pushnumber(lua, largest);
  return 1;
}

// Calls the second argument with the key and the value on top, and replaces the value with the
// result. True if that ends the loop.
bool visit_entry(lua_State* lua) {
  budget_of(lua).enforce(lua);
  lua_pushvalue(lua, 2);
  lua_pushvalue(lua, -3);
  lua_pushvalue(lua, -3);
  lua_call(lua, 2, 1);
  lua_replace(lua, -2);
  return !lua_isnil(lua, -1);
}

int table_foreach(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  luaL_checktype(lua, 2, LUA_TFUNCTION);
  unwrap_read_only(lua, 1);
  for (lua_pushnil(lua); lua_next(lua, 1) != 0; lua_pop(lua, 1)) {
    if (visit_entry(lua)) {
      return 1;
    }
  }
  return 0;
}

int table_foreachi(lua_State* lua) {
  const int length = length_of_table_argument(lua);
  luaL_checktype(lua, 2, LUA_TFUNCTION);
  for (int i = 0; i < length; ++i) {
    lua_pushinteger(lua, i + 1);
    lua_rawgeti(lua, 1, i + 1);
    if (visit_entry(lua)) {
      return 1;
    }
    lua_pop(lua, 2);
  }
  return 0;
}

// Its upvalue is the script's comparison, or nil for the operator.
int compare_and_spend(lua_State* lua) {
  if (lua_isnil(lua, lua_upvalueindex(1))) {
    budget_of(lua).spend(lua, 8 + (lua_type(lua, 1) == LUA_TSTRING ? lua_objlen(lua, 1) : 0));
    lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
  } else {
    budget_of(lua).enforce(lua);
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, 2, 1);
  }
  return 1;
}

// Lua's own sort stays, since scripts can see how it orders equal elements. A comparison that is
// written in Lua meets the hook, and needs no help.
int table_sort(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  lua_settop(lua, 2);
  if (lua_isnil(lua, 2) || lua_iscfunction(lua, 2) != 0) {
    lua_pushcclosure(lua, compare_and_spend, 1);
  }
  return call_wrapped(lua);
}

}  // namespace

bool is_sort_helper(lua_CFunction function) {
  return function == compare_and_spend;
}

void adapt_table_library(lua_State* lua) {
  set_function(lua, "concat", table_concat);
  set_function(lua, "foreach", table_foreach);
  set_function(lua, "foreachi", table_foreachi);
  set_function(lua, "insert", table_insert);
  set_function(lua, "maxn", table_maxn);
  set_function(lua, "remove", table_remove);
  wrap_function(lua, "sort", table_sort);
}

}  // namespace floe::scripting
