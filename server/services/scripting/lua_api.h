// Lua's C interface, and small helpers over it.
//
// Lua raises an error with longjmp. So a function of this directory that takes a lua_State, or that
// one calls back, keeps nothing with a destructor on its stack while it calls Lua.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <string_view>

#include <lua.hpp>

namespace floe::scripting {

// Empty unless the value is a string or a number. A number becomes a string in its place.
inline std::string_view string_at(lua_State* lua, int index) {
  std::size_t size = 0;
  const char* bytes = lua_tolstring(lua, index, &size);
  return bytes == nullptr ? std::string_view("") : std::string_view(bytes, size);
}

inline std::string_view string_argument(lua_State* lua, int position) {
  std::size_t size = 0;
  const char* bytes = luaL_checklstring(lua, position, &size);
  return {bytes, size};
}

inline int int_argument(lua_State* lua, int position) {
  return static_cast<int>(luaL_checkinteger(lua, position));
}

inline int int_argument_or(lua_State* lua, int position, int otherwise) {
  return static_cast<int>(luaL_optinteger(lua, position, otherwise));
}

inline int length_of(lua_State* lua, int index) {
  return static_cast<int>(lua_objlen(lua, index));
}

inline void push_string(lua_State* lua, std::string_view bytes) {
  lua_pushlstring(lua, bytes.empty() ? "" : bytes.data(), bytes.size());
}

// Pushes a field of the table on top, whatever its metatable says, and returns the field's type.
inline int push_raw_field(lua_State* lua, std::string_view name) {
  push_string(lua, name);
  lua_rawget(lua, -2);
  return lua_type(lua, -1);
}

// Redis handles many texts as C strings.
inline std::string_view before_nul(std::string_view text) {
  return text.substr(0, text.find('\0'));
}

// What a cast gives Redis on x86-64, where C++ leaves a number out of range undefined.
inline std::int64_t truncated(double number) {
  return number >= -0x1p63 && number < 0x1p63 ? static_cast<std::int64_t>(number)
                                              : std::numeric_limits<std::int64_t>::min();
}

[[noreturn]] inline void raise_top(lua_State* lua) {
  lua_error(lua);
  std::abort();
}

// Raises a message, in the format of lua_pushfstring, after the position of the calling line.
template <typename... Values>
[[noreturn]] void raise_message(lua_State* lua, const char* format, Values... values) {
  luaL_error(lua, format, values...);
  std::abort();
}

// These two set a field of the table on top.
inline void set_function(lua_State* lua, const char* name, lua_CFunction function) {
  lua_pushcclosure(lua, function, 0);
  lua_setfield(lua, -2, name);
}

inline void wrap_function(lua_State* lua, const char* name, lua_CFunction wrapper) {
  lua_getfield(lua, -1, name);
  lua_pushcclosure(lua, wrapper, 1);
  lua_setfield(lua, -2, name);
}

// Runs a wrapped function in its wrapper's frame, so that its errors name the script's line.
inline int call_wrapped(lua_State* lua) {
  return lua_tocfunction(lua, lua_upvalueindex(1))(lua);
}

}  // namespace floe::scripting
