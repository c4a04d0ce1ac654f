// The room that cjson.encode will need. cjson takes it from malloc and cannot be stopped, so this
// walks the value first, in the same order, and spends the run's budget in its place.
#pragma once

#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

// The settings of one cjson module that decide what it writes, with cjson's defaults.
struct JsonShape {
  int max_depth = 1000;
  bool converts_sparse_arrays = false;
  int sparse_ratio = 2;
  int sparse_safe_length = 10;
};

// Halts the run unless it has room to encode the only value on the stack.
void require_room_to_encode(lua_State* lua, const JsonShape& shape);

}  // namespace floe::scripting
