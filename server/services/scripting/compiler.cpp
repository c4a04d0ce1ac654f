#include "floe/server/services/scripting/compiler.h"

#include <utility>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {
namespace {

// Small, because some of the compiler's work grows with the square of the text before it.
constexpr std::size_t kSourcePieceBytes = 256;

struct UnreadSource {
  std::string_view prefix;
  std::string_view text;
};

const char* next_source_piece(lua_State* lua, void* argument, std::size_t* size) {
  UnreadSource& source = *static_cast<UnreadSource*>(argument);
  std::string_view piece = std::exchange(source.prefix, {});
  if (piece.empty() && !budget_of(lua).must_halt()) {
    piece = source.text.substr(0, kSourcePieceBytes);
    source.text.remove_prefix(piece.size());
  }
  *size = piece.size();
  return piece.data();
}

}  // namespace

bool compile_text(lua_State* lua, std::string_view text, const char* chunk_name) {
  // Lua knows bytecode by its first byte. After a space, that byte is a syntax error, as in Redis.
  UnreadSource source{text.starts_with(LUA_SIGNATURE[0]) ? " " : "", text};
  const int status = lua_load(lua, next_source_piece, &source, chunk_name);
  budget_of(lua).enforce(lua);
  return status == 0;
}

}  // namespace floe::scripting
