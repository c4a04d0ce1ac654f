#include "floe/server/services/scripting/reply_reader.h"

#include <algorithm>
#include <charconv>
#include <cstdint>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {
namespace {

// Replaces the value on top with a table that holds it.
void wrap_in_table(lua_State* lua, const char* field) {
  lua_createtable(lua, 0, 1);
  lua_insert(lua, -2);
  lua_setfield(lua, -2, field);
}

// Lua's stack bounds the nesting.
class ReplyReader {
 public:
  ReplyReader(lua_State* lua, std::string_view reply)
      : lua_(lua), budget_(budget_of(lua)), rest_(reply) {}

  void push_value() {
    const char type = take(1).front();
    const std::string_view line = take_line();
    switch (type) {
      case ':':
        lua_pushnumber(lua_, static_cast<double>(parse<std::int64_t>(line)));
        break;
      case '$':
        push_bulk(parse<std::int64_t>(line));
        break;
      case '*':
        push_array(parse<int>(line));
        break;
      case '%':
        push_map(parse<int>(line));
        break;
      case '~':
        push_set(parse<int>(line));
        break;
      case '=':
        push_verbatim(take_body(parse<std::size_t>(line)));
        break;
      case '_':
        lua_pushnil(lua_);
        break;
      case '#':
        lua_pushboolean(lua_, line == "t" ? 1 : 0);
        break;
      case '+':
        push_string(lua_, line);
        wrap_in_table(lua_, "ok");
        break;
      case '(':
        push_string(lua_, line);
        wrap_in_table(lua_, "big_number");
        break;
      case ',':
        lua_pushnumber(lua_, parse<double>(line));
        wrap_in_table(lua_, "double");
        break;
      case '-':
        push_error_table(lua_, line);
        lua_pushboolean(lua_, 1);
        lua_setfield(lua_, -2, "ignore_error_stats_update");
        break;
      default:
        fail();
    }
  }

 private:
  [[noreturn]] void fail() const {
    raise_message(lua_, "the command gave a reply that a script cannot read");
  }

  std::string_view take(std::size_t size) {
    if (size > rest_.size()) {
      fail();
    }
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  std::string_view take_body(std::size_t size) {
    const std::string_view body = take(size);
    take(2);
    budget_.spend(lua_, 4 + size / 16);
    return body;
  }

  std::string_view take_line() { return take_body(rest_.find('\r')); }

  template <typename Number>
  Number parse(std::string_view digits) const {
    Number number = 0;
    if (std::from_chars(digits.begin(), digits.end(), number).ec != std::errc()) {
      fail();
    }
    return number;
  }

  void push_bulk(std::int64_t size) {
    if (size < 0) {
      lua_pushboolean(lua_, 0);
      return;
    }
    const std::string_view bytes = take_body(static_cast<std::size_t>(size));
    budget_.require_room(lua_, bytes.size());
    budget_.note_string(bytes.size());
    push_string(lua_, bytes);
  }

  void push_verbatim(std::string_view body) {
    if (body.size() < 4) {
      fail();
    }
    push_string(lua_, body.substr(4));
    wrap_in_table(lua_, "string");
    push_string(lua_, body.substr(0, 3));
    lua_setfield(lua_, -2, "format");
    wrap_in_table(lua_, "verbatim_string");
  }

  void push_container(int elements) {
    luaL_checkstack(lua_, 8, "the command's reply is nested too deeply");
    lua_createtable(lua_, elements, 0);
  }

  void push_array(int count) {
    if (count < 0) {
      lua_pushboolean(lua_, 0);
      return;
    }
    // In RESP3 an element may be nil, and then the length depends on how the table has grown.
    push_container(context_of(lua_).settings.calls_in_resp3 ? 0 : count);
    for (int i = 0; i < count; ++i) {
      push_value();
      lua_rawseti(lua_, -2, i + 1);
    }
  }

  void push_map(int count) {
    push_container(0);
    for (; count > 0; --count) {
      push_value();
      push_value();
      lua_rawset(lua_, -3);
    }
    wrap_in_table(lua_, "map");
  }

  void push_set(int count) {
    push_container(0);
    for (; count > 0; --count) {
      push_value();
      lua_pushboolean(lua_, 1);
      lua_rawset(lua_, -3);
    }
    wrap_in_table(lua_, "set");
  }

  lua_State* lua_;
  Budget& budget_;
  std::string_view rest_;
};

}  // namespace

void push_reply(lua_State* lua, std::string_view reply) {
  ReplyReader(lua, reply).push_value();
}

void push_error_table(lua_State* lua, std::string_view line) {
  line = before_nul(line);
  const std::size_t space = line.find(' ');
  const bool has_code = space != std::string_view::npos;
  std::string_view message = has_code ? line.substr(space + 1) : line;
  message.remove_prefix(std::min(message.find_first_not_of("\r\n"), message.size()));
  message = message.substr(0, message.find_last_not_of("\r\n") + 1);

  push_string(lua, has_code ? line.substr(0, space + 1) : "ERR ");
  push_string(lua, message);
  lua_concat(lua, 2);
  wrap_in_table(lua, "err");
}

}  // namespace floe::scripting
