// What the C functions of one Lua state share. They find it as their allocator's argument.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "floe/server/services/scripting/budget.h"
#include "floe/server/services/scripting/host.h"
#include "floe/server/services/scripting/lua_api.h"
#include "floe/server/services/scripting/number_text.h"

namespace floe::scripting {

// What a script can set. Each run starts from these values.
struct RunSettings {
  bool calls_in_resp3 = false;
  bool replicates_all = true;
  std::optional<std::uint64_t> random_state;  // Unless the script seeds it, each run draws its own.
  int collector_pause = 200;
  int collector_step_multiplier = 200;
};

struct Context {
  explicit Context(std::size_t max_memory_bytes) : budget(max_memory_bytes) {}

  Budget budget;
  Host* host = nullptr;
  RunSettings settings;
  bool has_changed_json_settings = false;

  // The command being called. Lua's stack bounds both, at 8000 words.
  std::vector<std::string_view> words;
  std::vector<NumberText> numbers;
};

inline Context& context_of(lua_State* lua) {
  void* context = nullptr;
  lua_getallocf(lua, &context);
  return *static_cast<Context*>(context);
}

inline Budget& budget_of(lua_State* lua) {
  return context_of(lua).budget;
}

}  // namespace floe::scripting
