// Keeps from bit.tohex the one width that makes it write outside its buffer.
#include <bit>
#include <cstdint>

#include "floe/server/services/scripting/libraries.h"

namespace floe::scripting {
namespace {

int bit_tohex(lua_State* lua) {
  // The library rounds a number to 32 bits by adding this, and taking the low bits of the sum.
  const double sum = lua_tonumber(lua, 2) + 0x1.8p52;
  if (static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(sum)) == 0x80000000) {
    lua_pushinteger(lua, -8);
    lua_replace(lua, 2);
  }
  return call_wrapped(lua);
}

}  // namespace

void adapt_bit_library(lua_State* lua) {
  wrap_function(lua, "tohex", bit_tohex);
}

}  // namespace floe::scripting
