// The string functions whose time is not bounded by the size of their arguments, in forms that can
// be stopped.
#include <algorithm>
#include <cstring>

#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/pattern.h"
#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {
namespace {

constexpr std::size_t kNotFound = std::string_view::npos;

void push_offset(lua_State* lua, std::size_t offset) {
  lua_pushnumber(lua, static_cast<double>(offset));
}

std::size_t start_argument(lua_State* lua, std::string_view subject) {
  const auto size = static_cast<lua_Integer>(subject.size());
  const lua_Integer position = luaL_optinteger(lua, 3, 1);
  return static_cast<std::size_t>(
      std::clamp<lua_Integer>(position < 0 ? position + size : position - 1, 0, size));
}

std::size_t find_plain(lua_State* lua, std::string_view subject, std::string_view wanted,
                       std::size_t start) {
  const std::size_t stride = std::max(wanted.size(), std::size_t{16} * 1024);
  for (; start + wanted.size() <= subject.size(); start += stride) {
    const std::string_view window = subject.substr(start, stride + wanted.size());
    if (const void* found = memmem(window.data(), window.size(), wanted.data(), wanted.size())) {
      return static_cast<std::size_t>(static_cast<const char*>(found) - subject.data());
    }
    budget_of(lua).spend_on_bytes(lua, window.size());
  }
  return kNotFound;
}

// The offset of the first match from `start` on.
std::size_t search(Matcher& matcher, std::size_t start, std::size_t last_start) {
  for (; start <= last_start; ++start) {
    if (matcher.matches_at(start)) {
      return start;
    }
  }
  return kNotFound;
}

int string_find(lua_State* lua) {
  const std::string_view subject = string_argument(lua, 1);
  const std::string_view pattern = string_argument(lua, 2);
  const std::size_t start = start_argument(lua, subject);

  if (lua_toboolean(lua, 4) != 0 || std::strpbrk(pattern.data(), "^$*+?.([%-") == nullptr) {
    const std::size_t found = find_plain(lua, subject, pattern, start);
    if (found != kNotFound) {
      push_offset(lua, found + 1);
      push_offset(lua, found + pattern.size());
      return 2;
    }
  } else {
    const bool is_anchored = pattern.starts_with('^');
    Matcher matcher(lua, subject, pattern.data() + (is_anchored ? 1 : 0));
    const std::size_t found = search(matcher, start, is_anchored ? start : subject.size());
    if (found != kNotFound) {
      push_offset(lua, found + 1);
      push_offset(lua, matcher.end());
      return 2 + (matcher.capture_count() == 0 ? 0 : matcher.push_captures());
    }
  }
  lua_pushnil(lua);
  return 1;
}

int string_match(lua_State* lua) {
  const std::string_view subject = string_argument(lua, 1);
  const std::string_view pattern = string_argument(lua, 2);
  const std::size_t start = start_argument(lua, subject);
  const bool is_anchored = pattern.starts_with('^');
  Matcher matcher(lua, subject, pattern.data() + (is_anchored ? 1 : 0));
  if (search(matcher, start, is_anchored ? start : subject.size()) != kNotFound) {
    return matcher.push_captures();
  }
  lua_pushnil(lua);
  return 1;
}

// Its upvalues are the subject, the pattern and the offset to go on from.
int next_match(lua_State* lua) {
  const std::string_view subject = string_at(lua, lua_upvalueindex(1));
  Matcher matcher(lua, subject, lua_tostring(lua, lua_upvalueindex(2)));
  const auto start = static_cast<std::size_t>(lua_tointeger(lua, lua_upvalueindex(3)));
  if (search(matcher, start, subject.size()) == kNotFound) {
    return 0;
  }
  push_offset(lua, matcher.end() + (matcher.whole().empty() ? 1 : 0));
  lua_replace(lua, lua_upvalueindex(3));
  return matcher.push_captures();
}

int string_gmatch(lua_State* lua) {
  string_argument(lua, 1);
  string_argument(lua, 2);
  lua_settop(lua, 2);
  push_offset(lua, 0);
  lua_pushcclosure(lua, next_match, 3);
  return 1;
}

void append_template(lua_State* lua, const Matcher& matcher, TextBuffer& text) {
  std::string_view rest = string_at(lua, 3);
  for (std::size_t escape = 0; (escape = rest.find('%')) != kNotFound;) {
    text.append(rest.substr(0, escape));
    const char code = escape + 1 < rest.size() ? rest[escape + 1] : '\0';
    rest.remove_prefix(std::min(escape + 2, rest.size()));
    if (code == '0') {
      text.append(matcher.whole());
    } else if (code >= '1' && code <= '9') {
      matcher.push_capture(code - '1');
      text.append(string_at(lua, -1));
      lua_pop(lua, 1);
    } else {
      text.append(code);
    }
  }
  text.append(rest);
}

void append_replacement(lua_State* lua, const Matcher& matcher, TextBuffer& text) {
  if (lua_isstring(lua, 3) != 0) {
    append_template(lua, matcher, text);
    return;
  }
  if (lua_isfunction(lua, 3)) {
    lua_pushvalue(lua, 3);
    lua_call(lua, matcher.push_captures(), 1);
  } else {
    matcher.push_capture(0);
    lua_gettable(lua, 3);
  }
  budget_of(lua).spend(lua, 32);

  if (lua_toboolean(lua, -1) == 0) {
    text.append(matcher.whole());
  } else if (lua_isstring(lua, -1) != 0) {
    text.append(string_at(lua, -1));
  } else {
    raise_message(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
  }
  lua_pop(lua, 1);
}

int string_gsub(lua_State* lua) {
  const std::string_view subject = string_argument(lua, 1);
  const std::string_view pattern = string_argument(lua, 2);
  const int most = int_argument_or(lua, 4, static_cast<int>(subject.size() + 1));
  luaL_argcheck(lua, lua_isstring(lua, 3) != 0 || lua_isfunction(lua, 3) || lua_istable(lua, 3), 3,
                "string/function/table expected");

  const bool is_anchored = pattern.starts_with('^');
  Matcher matcher(lua, subject, pattern.data() + (is_anchored ? 1 : 0));
  TextBuffer text(lua);
  std::size_t copied = 0;
  int count = 0;
  for (std::size_t start = 0; count < most; ++count) {
    const std::size_t found = search(matcher, start, is_anchored ? 0 : subject.size());
    if (found == kNotFound) {
      break;
    }
    text.append(subject.substr(copied, found - copied));
    append_replacement(lua, matcher, text);
    copied = matcher.end();
    start = std::max(copied, found + 1);
  }
  text.append(subject.substr(copied));
  text.push_result();
  lua_pushinteger(lua, count);
  return 2;
}

int string_rep(lua_State* lua) {
  const std::string_view piece = string_argument(lua, 1);
  const std::size_t size =
      piece.size() * static_cast<std::size_t>(std::max(int_argument(lua, 2), 0));
  TextBuffer text(lua);
  text.reserve(size);
  text.append(piece.substr(0, size));
  while (text.view().size() < size) {
    text.append(text.view().substr(0, size - text.view().size()));
  }
  text.push_result();
  return 1;
}

int string_dump(lua_State* lua) {
  raise_message(lua, "string.dump is not available, because scripts cannot load bytecode");
}

}  // namespace

void adapt_string_library(lua_State* lua) {
  set_function(lua, "dump", string_dump);
  set_function(lua, "find", string_find);
  set_function(lua, "gmatch", string_gmatch);
  set_function(lua, "gsub", string_gsub);
  set_function(lua, "match", string_match);
  set_function(lua, "rep", string_rep);
  lua_getfield(lua, -1, "gmatch");
  lua_setfield(lua, -2, "gfind");
}

}  // namespace floe::scripting
