// Turns what a script returns or raises into the reply that Redis would give. The reply counts
// against the run's memory.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <string>
#include <string_view>

#include "floe/server/services/scripting/budget.h"
#include "floe/server/services/scripting/lua_api.h"
#include "floe/server/services/scripting/number_text.h"

namespace floe::scripting {

class ReplyWriter {
 public:
  ReplyWriter(lua_State* lua, std::string& reply, bool in_resp3);

  // Pops the value on top. It runs no code of the script's, and Lua's stack bounds the nesting.
  void write_value();

  // Joins the parts, each up to any zero byte, into one line.
  void write_error(std::initializer_list<std::string_view> parts);

 private:
  void append(std::string_view bytes);
  void append_on_one_line(std::string_view text);
  void write_header(char type, std::int64_t number);
  void write_bulk(std::string_view bytes);
  void write_null();
  void write_boolean(bool value);

  void write_table();
  bool write_tagged_scalar();
  void write_double(double number);
  void write_big_number(std::string_view digits);
  bool write_verbatim();
  void write_entries(bool with_values);
  void write_array();

  lua_State* lua_;
  Budget& budget_;
  std::string& reply_;
  const std::size_t first_byte_;
  const bool in_resp3_;
  NumberText number_;
};

}  // namespace floe::scripting
