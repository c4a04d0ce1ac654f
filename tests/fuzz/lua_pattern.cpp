// The input is a pattern, a replacement and a subject, on three lines. Floe's matcher gives the
// same results and errors as Lua's own.
#include <memory>

#include <lua.hpp>

#include "floe/tests/fuzz/lua_run.h"

namespace floe::fuzz {
namespace {

constexpr std::string_view kMatchingScript = R"(
  local pattern, replacement, subject = unpack(ARGV)
  local seen = {}
  local function note(...)
    for i = 1, select('#', ...) do seen[#seen + 1] = tostring((select(i, ...))) end
  end
  note(pcall(string.find, subject, pattern))
  note(pcall(string.find, subject, pattern, #replacement - 3, true))
  note(pcall(string.match, subject, pattern, #replacement - 3))
  note(pcall(string.gsub, subject, pattern, replacement))
  note(pcall(string.gsub, subject, pattern, note, 3))
  note(pcall(string.gsub, subject, pattern, {a = 'b', [1] = 2, b = true}))
  local step = string.gmatch(subject, pattern)
  for i = 1, 5 do note(pcall(step)) end
  return table.concat(seen, '|'))";

std::string result_of_plain_lua(const std::vector<std::string_view>& arguments) {
  const std::unique_ptr<lua_State, decltype(&lua_close)> state(luaL_newstate(), lua_close);
  lua_State* lua = state.get();
  luaL_openlibs(lua);
  lua_newtable(lua);
  int index = 0;
  for (const std::string_view argument : arguments) {
    lua_pushlstring(lua, argument.empty() ? "" : argument.data(), argument.size());
    lua_rawseti(lua, -2, ++index);
  }
  lua_setglobal(lua, "ARGV");
  check(luaL_dostring(lua, std::string(kMatchingScript).c_str()) == 0, "plain Lua runs the script");
  return {lua_tostring(lua, -1), lua_objlen(lua, -1)};
}

}  // namespace

void test_one(std::string_view input) {
  const std::string_view pattern = take_line(input);
  const std::string_view replacement = take_line(input);
  const std::vector<std::string_view> arguments = {pattern, replacement, input};

  // Lua's own matcher cannot be stopped, so it gets only what Floe's has finished.
  if (const std::optional<std::string> reply = lua_reply(kMatchingScript, arguments)) {
    const std::string expected = result_of_plain_lua(arguments);
    check(*reply == "$" + std::to_string(expected.size()) + "\r\n" + expected + "\r\n",
          "both matchers agree");
  }
}

}  // namespace floe::fuzz
