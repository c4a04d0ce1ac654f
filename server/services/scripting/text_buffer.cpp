#include "floe/server/services/scripting/text_buffer.h"

#include <algorithm>
#include <cstring>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {

TextBuffer::TextBuffer(lua_State* lua)
    : lua_(lua), budget_(budget_of(lua)), slot_(lua_gettop(lua) + 1) {
  lua_pushnil(lua);
}

void TextBuffer::reserve(std::size_t capacity) {
  if (capacity <= capacity_) {
    return;
  }
  budget_.require_room(lua_, capacity);
  void* larger = lua_newuserdata(lua_, capacity);
  std::memcpy(larger, bytes_, size_);
  lua_replace(lua_, slot_);
  bytes_ = static_cast<char*>(larger);
  capacity_ = capacity;
}

void TextBuffer::append(std::string_view bytes) {
  constexpr std::size_t kPieceBytes = std::size_t{64} * 1024;
  if (bytes.size() > capacity_ - size_) {
    reserve(std::max(size_ + bytes.size(), capacity_ + capacity_ / 2));
  }
  do {
    const std::size_t piece = bytes.copy(bytes_ + size_, kPieceBytes);
    size_ += piece;
    bytes.remove_prefix(piece);
    budget_.spend_on_bytes(lua_, piece);
  } while (!bytes.empty());
}

void TextBuffer::push_result() {
  push_string(lua_, view());
  lua_pushnil(lua_);
  lua_replace(lua_, slot_);
}

}  // namespace floe::scripting
