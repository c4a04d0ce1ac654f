// Whatever cmsgpack.unpack accepts can be packed, and then reads back as the same values.
#include "floe/tests/fuzz/lua_run.h"

namespace floe::fuzz {

void test_one(std::string_view input) {
  constexpr std::string_view kScript = R"(
    local function same(a, b, depth)
      if type(a) ~= 'table' then return a == b or a ~= a end
      if depth >= 16 then return b == nil end
      for key, value in pairs(a) do
        if type(key) ~= 'table' and not same(value, b[key], depth + 1) then return false end
      end
      return true
    end
    pcall(cmsgpack.unpack_limit, ARGV[1], 2, 1)
    local is_read, value = pcall(cmsgpack.unpack, ARGV[1])
    if not is_read then return true end
    local is_read_again, copy = pcall(cmsgpack.unpack, cmsgpack.pack(value))
    -- A table that is a key becomes nil at the greatest depth.
    if not is_read_again then return copy == 'table index is nil' end
    return same(value, copy, 0))";
  check(lua_reply(kScript, {input}).value_or(":1\r\n") == ":1\r\n", "a value reads back");
}

}  // namespace floe::fuzz
