// Random numbers from the generator of drand48, as Redis has them, with a state for each run.
#include <cmath>
#include <cstdint>
#include <random>

#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"

namespace floe::scripting {
namespace {

double next_fraction(std::uint64_t& state) {
  constexpr std::uint64_t kLargest = 0x7FFFFFFF;
  state = (state * 0x5DEECE66D + 0xB) & 0xFFFFFFFFFFFF;
  return static_cast<double>((state >> 17) % kLargest) / static_cast<double>(kLargest);
}

int math_random(lua_State* lua) {
  std::optional<std::uint64_t>& state = context_of(lua).settings.random_state;
  if (!state) {
    thread_local std::mt19937_64 seeds{(std::uint64_t{std::random_device()()} << 32U) |
                                       std::random_device()()};
    state = seeds();
  }
  const double fraction = next_fraction(*state);
  const int count = lua_gettop(lua);
  if (count == 0) {
    lua_pushnumber(lua, fraction);
    return 1;
  }
  if (count > 2) {
    raise_message(lua, "wrong number of arguments");
  }
  const std::int64_t low = count == 2 ? int_argument(lua, 1) : 1;
  const std::int64_t high = int_argument(lua, count);
  luaL_argcheck(lua, low <= high, count, "interval is empty");
  const auto width = static_cast<std::int32_t>(high - low + 1);  // It wraps round in Redis too.
  lua_pushnumber(lua, std::floor(fraction * width) + static_cast<double>(low));
  return 1;
}

int math_randomseed(lua_State* lua) {
  const auto seed = static_cast<std::uint32_t>(int_argument(lua, 1));
  context_of(lua).settings.random_state = (std::uint64_t{seed} << 16) | 0x330E;
  return 0;
}

}  // namespace

void adapt_math_library(lua_State* lua) {
  set_function(lua, "random", math_random);
  set_function(lua, "randomseed", math_randomseed);
}

}  // namespace floe::scripting
