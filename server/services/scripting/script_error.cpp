#include "floe/server/services/scripting/script_error.h"

#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/number_text.h"
#include "floe/server/services/scripting/reply_writer.h"

namespace floe::scripting {
namespace {

// Redis blames the function that raised the error, or its caller if that is written in C.
bool find_blamed_frame(lua_State* lua, lua_Debug& frame) {
  bool may_skip = true;
  for (int level = 1; lua_getstack(lua, level, &frame) != 0; ++level) {
    lua_getinfo(lua, "Slf", &frame);
    const lua_CFunction function = lua_tocfunction(lua, -1);
    lua_pop(lua, 1);
    if (is_sort_helper(function)) {
      continue;
    }
    if (function == nullptr || !may_skip) {
      return true;
    }
    may_skip = false;
  }
  return false;
}

std::string_view text_of_error(lua_State* lua) {
  if (lua_istable(lua, 1)) {
    push_raw_field(lua, "err");
    return lua_isstring(lua, -1) != 0 ? string_at(lua, -1) : "ERR unknown error";
  }
  lua_pushliteral(lua, "ERR ");
  lua_getglobal(lua, "tostring");
  lua_pushvalue(lua, 1);
  lua_call(lua, 1, 1);
  lua_concat(lua, 2);
  return string_at(lua, -1);
}

}  // namespace

void write_script_error(lua_State* lua, std::string_view sha, std::string& reply) {
  const std::string_view text = text_of_error(lua);
  ReplyWriter writer(lua, reply, false);
  lua_Debug frame;
  if (find_blamed_frame(lua, frame)) {
    NumberText line;
    writer.write_error({text, " script: ", sha, ", on ", frame.source, ":",
                        line.of_integer(frame.currentline), "."});
  } else {
    writer.write_error({text});
  }
}

}  // namespace floe::scripting
