// A string that a C function builds. Its memory is Lua's, so the run's limit bounds it and an error
// cannot leak it. Unlike luaL_Buffer it keeps to one slot of the stack, and can be stopped.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "floe/server/services/scripting/budget.h"
#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

class TextBuffer {
 public:
  // Pushes its slot.
  explicit TextBuffer(lua_State* lua);
  TextBuffer(const TextBuffer&) = delete;
  TextBuffer& operator=(const TextBuffer&) = delete;

  void reserve(std::size_t capacity);
  void append(std::string_view bytes);
  void append(char byte) { append(std::string_view(&byte, 1)); }

  std::string_view view() const { return {bytes_, size_}; }

  // Pushes the string, and ends the buffer's life.
  void push_result();

 private:
  lua_State* lua_;
  Budget& budget_;
  int slot_;
  std::array<char, 512> first_bytes_;
  char* bytes_ = first_bytes_.data();
  std::size_t size_ = 0;
  std::size_t capacity_ = first_bytes_.size();
};

}  // namespace floe::scripting
