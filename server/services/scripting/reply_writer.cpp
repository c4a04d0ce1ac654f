#include "floe/server/services/scripting/reply_writer.h"

#include <algorithm>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {
namespace {

constexpr std::size_t kReplyPieceBytes = std::size_t{64} * 1024;

bool is_line_break(char byte) {
  return byte == '\r' || byte == '\n';
}

// Pushes a field of the table on top only if it has this type.
bool push_field_of_type(lua_State* lua, std::string_view name, int type) {
  if (push_raw_field(lua, name) == type) {
    return true;
  }
  lua_pop(lua, 1);
  return false;
}

}  // namespace

ReplyWriter::ReplyWriter(lua_State* lua, std::string& reply, bool in_resp3)
    : lua_(lua),
      budget_(budget_of(lua)),
      reply_(reply),
      first_byte_(reply.size()),
      in_resp3_(in_resp3) {}

void ReplyWriter::append(std::string_view bytes) {
  budget_.require_room(lua_, reply_.size() - first_byte_ + bytes.size());
  if (bytes.size() > kReplyPieceBytes && reply_.size() + bytes.size() > reply_.capacity()) {
    reply_.reserve(reply_.size() + bytes.size() + 2);
  }
  for (std::size_t start = 0; start < bytes.size(); start += kReplyPieceBytes) {
    const std::string_view piece = bytes.substr(start, kReplyPieceBytes);
    reply_ += piece;
    budget_.spend(lua_, 2 + piece.size() / 16);
  }
}

void ReplyWriter::append_on_one_line(std::string_view text) {
  append(text);
  std::replace_if(reply_.end() - std::ssize(text), reply_.end(), is_line_break, ' ');
}

void ReplyWriter::write_header(char type, std::int64_t number) {
  reply_ += type;
  reply_ += number_.of_integer(number);
  append("\r\n");
}

void ReplyWriter::write_bulk(std::string_view bytes) {
  write_header('$', std::ssize(bytes));
  append(bytes);
  append("\r\n");
}

void ReplyWriter::write_null() {
  append(in_resp3_ ? "_\r\n" : "$-1\r\n");
}

void ReplyWriter::write_boolean(bool value) {
  const bool is_boolean_wanted = context_of(lua_).settings.calls_in_resp3;
  if (is_boolean_wanted && in_resp3_) {
    append(value ? "#t\r\n" : "#f\r\n");
  } else if (is_boolean_wanted || value) {
    write_header(':', value ? 1 : 0);
  } else {
    write_null();
  }
}

void ReplyWriter::write_error(std::initializer_list<std::string_view> parts) {
  append("-");
  std::size_t parts_left = parts.size();
  for (std::string_view part : parts) {
    part = before_nul(part);
    const bool is_last = --parts_left == 0;
    append_on_one_line(is_last ? part.substr(0, part.find_last_not_of("\r\n") + 1) : part);
  }
  append("\r\n");
}

void ReplyWriter::write_value() {
  if (lua_checkstack(lua_, 4) == 0) {
    append("-ERR reached lua stack limit\r\n");
  } else {
    switch (lua_type(lua_, -1)) {
      case LUA_TSTRING:
        write_bulk(string_at(lua_, -1));
        break;
      case LUA_TNUMBER:
        write_header(':', truncated(lua_tonumber(lua_, -1)));
        break;
      case LUA_TBOOLEAN:
        write_boolean(lua_toboolean(lua_, -1) != 0);
        break;
      case LUA_TTABLE:
        write_table();
        break;
      default:
        write_null();
    }
  }
  lua_pop(lua_, 1);
}

void ReplyWriter::write_table() {
  budget_.spend(lua_, 32);
  if (write_tagged_scalar()) {
    return;
  }
  if (push_field_of_type(lua_, "map", LUA_TTABLE)) {
    write_entries(true);
  } else if (push_field_of_type(lua_, "set", LUA_TTABLE)) {
    write_entries(false);
  } else {
    write_array();
  }
}

// Not inlined, so that its variables are not on the stack at each of 8000 levels.
[[gnu::noinline]] bool ReplyWriter::write_tagged_scalar() {
  const int table = lua_gettop(lua_);
  bool is_written = true;
  if (push_field_of_type(lua_, "err", LUA_TSTRING)) {
    write_error({string_at(lua_, -1)});
  } else if (push_field_of_type(lua_, "ok", LUA_TSTRING)) {
    append("+");
    append_on_one_line(before_nul(string_at(lua_, -1)));
    append("\r\n");
  } else if (push_field_of_type(lua_, "double", LUA_TNUMBER)) {
    write_double(lua_tonumber(lua_, -1));
  } else if (push_field_of_type(lua_, "big_number", LUA_TSTRING)) {
    write_big_number(string_at(lua_, -1));
  } else {
    is_written = push_field_of_type(lua_, "verbatim_string", LUA_TTABLE) && write_verbatim();
  }
  lua_settop(lua_, table);
  return is_written;
}

void ReplyWriter::write_double(double number) {
  NumberText text;
  if (in_resp3_) {
    append(",");
    append(text.of_double(number));
    append("\r\n");
  } else {
    write_bulk(text.of_double(number));
  }
}

void ReplyWriter::write_big_number(std::string_view digits) {
  if (in_resp3_) {
    append("(");
  } else {
    write_header('$', std::ssize(digits));
  }
  append_on_one_line(digits);
  append("\r\n");
}

bool ReplyWriter::write_verbatim() {
  if (!push_field_of_type(lua_, "format", LUA_TSTRING)) {
    return false;
  }
  const std::string_view format = before_nul(string_at(lua_, -1).substr(0, 3));
  lua_insert(lua_, -2);
  if (!push_field_of_type(lua_, "string", LUA_TSTRING)) {
    return false;
  }
  const std::string_view text = string_at(lua_, -1);
  if (in_resp3_) {
    write_header('=', std::ssize(text) + 4);
    append(format);
    append(std::string_view("   :").substr(format.size()));
    append(text);
    append("\r\n");
  } else {
    write_bulk(text);
  }
  return true;
}

// Pops the table on top, whose keys are a map's or a set's.
void ReplyWriter::write_entries(bool with_values) {
  std::int64_t count = 0;
  for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) {
    budget_.spend(lua_, 2);
    ++count;
  }
  std::int64_t unwritten = with_values ? 2 * count : count;
  if (in_resp3_) {
    write_header(with_values ? '%' : '~', count);
  } else {
    write_header('*', unwritten);
  }

  for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; unwritten -= with_values ? 2 : 1) {
    if (!with_values) {
      lua_pop(lua_, 1);
    }
    lua_pushvalue(lua_, with_values ? -2 : -1);
    write_value();
    if (with_values) {
      write_value();
    }
  }
  // The collector may have taken entries from a weak table since they were counted.
  for (; unwritten > 0; --unwritten) {
    write_null();
  }
  lua_pop(lua_, 1);
}

void ReplyWriter::write_array() {
  int count = 0;
  for (lua_rawgeti(lua_, -1, 1); !lua_isnil(lua_, -1); lua_rawgeti(lua_, -1, ++count + 1)) {
    lua_pop(lua_, 1);
    budget_.spend(lua_, 2);
  }
  lua_pop(lua_, 1);

  write_header('*', count);
  for (int i = 1; i <= count; ++i) {
    lua_rawgeti(lua_, -1, i);
    write_value();
  }
}

}  // namespace floe::scripting
