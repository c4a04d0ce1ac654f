// The input is a format, a line break and data. Unpacking stays inside the data, and agrees with
// struct.size and struct.pack on how long it is.
#include "floe/tests/fuzz/lua_run.h"

namespace floe::fuzz {

void test_one(std::string_view input) {
  constexpr std::string_view kScript = R"(
    local format, data = ARGV[1], ARGV[2]
    pcall(struct.unpack, format, data, #data - 5)
    pcall(struct.pack, format, -1e300, data, 2^63, 0/0)
    local has_size, size = pcall(struct.size, format)
    local values = {pcall(struct.unpack, format, data)}
    if not values[1] then return true end
    local used = table.remove(values) - 1
    if not has_size then return used <= #data end
    return used <= #data and used == size and #struct.pack(format, unpack(values, 2)) == size)";
  const std::string_view format = take_line(input);
  check(lua_reply(kScript, {format, input}).value_or(":1\r\n") == ":1\r\n", "the sizes agree");
}

}  // namespace floe::fuzz
