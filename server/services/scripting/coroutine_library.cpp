// Resuming a coroutine, so that the hook follows it and a halt passes through it.
#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"

namespace floe::scripting {
namespace {

// Null for a coroutine that can be resumed.
const char* unresumable_state(lua_State* lua, lua_State* coroutine) {
  if (coroutine == lua) {
    return "running";
  }
  if (lua_status(coroutine) != 0) {
    return lua_status(coroutine) == LUA_YIELD ? nullptr : "dead";
  }
  lua_Debug frame;
  if (lua_getstack(coroutine, 0, &frame) != 0) {
    return "normal";
  }
  return lua_gettop(coroutine) == 0 ? "dead" : nullptr;
}

// Replaces the arguments on top with the coroutine's results, or returns false with its error on
// top.
bool resume_with(lua_State* lua, lua_State* coroutine, int arguments) {
  Budget& budget = budget_of(lua);
  budget.enforce(lua);

  // A coroutine at rest has nowhere to raise an error, so Lua would end the process.
  budget.begin_fragile();
  const bool has_room = lua_checkstack(coroutine, arguments) != 0;
  budget.end_fragile();
  if (!has_room) {
    raise_message(lua, "too many arguments to resume");
  }
  if (const char* state = unresumable_state(lua, coroutine)) {
    lua_pushfstring(lua, "cannot resume %s coroutine", state);
    return false;
  }

  lua_xmove(lua, coroutine, arguments);
  lua_setlevel(lua, coroutine);
  budget.switch_to(coroutine);
  const int status = lua_resume(coroutine, arguments);
  budget.switch_to(lua);
  budget.enforce(lua);

  const bool succeeded = status == 0 || status == LUA_YIELD;
  const int results = succeeded ? lua_gettop(coroutine) : 1;
  if (lua_checkstack(lua, results + 1) == 0) {
    raise_message(lua, "too many results to resume");
  }
  lua_xmove(coroutine, lua, results);
  return succeeded;
}

int coroutine_resume(lua_State* lua) {
  lua_State* coroutine = lua_tothread(lua, 1);
  luaL_argcheck(lua, coroutine != nullptr, 1, "coroutine expected");
  const bool succeeded = resume_with(lua, coroutine, lua_gettop(lua) - 1);
  const int results = succeeded ? lua_gettop(lua) - 1 : 1;
  lua_pushboolean(lua, succeeded ? 1 : 0);
  lua_insert(lua, -results - 1);
  return results + 1;
}

int resume_wrapped(lua_State* lua) {
  if (resume_with(lua, lua_tothread(lua, lua_upvalueindex(1)), lua_gettop(lua))) {
    return lua_gettop(lua);
  }
  if (lua_isstring(lua, -1) != 0) {
    luaL_where(lua, 1);
    lua_insert(lua, -2);
    lua_concat(lua, 2);
  }
  raise_top(lua);
}

int coroutine_wrap(lua_State* lua) {
  call_wrapped(lua);
  lua_pushcclosure(lua, resume_wrapped, 1);
  return 1;
}

}  // namespace

void adapt_coroutine_library(lua_State* lua) {
  set_function(lua, "resume", coroutine_resume);
  lua_getfield(lua, -1, "create");
  lua_pushcclosure(lua, coroutine_wrap, 1);
  lua_setfield(lua, -2, "wrap");
}

}  // namespace floe::scripting
