// Any script ends, gives exactly one well-formed reply or none, and leaves no trace for the next.
#include <charconv>
#include <cstdint>

#include "floe/tests/fuzz/lua_run.h"

namespace floe::fuzz {
namespace {

void check_one_reply(std::string_view rest) {
  for (std::int64_t unread = 1; unread > 0; --unread) {
    const std::size_t end = rest.find_first_of("\r\n");
    check(end != std::string_view::npos && end > 0 && rest.substr(end, 2) == "\r\n", "a line ends");
    const char type = rest.front();
    std::int64_t count = 0;
    std::from_chars(rest.data() + 1, rest.data() + end, count);
    rest.remove_prefix(end + 2);
    if (type == '*') {
      unread += count;
    } else if (type == '$' && count >= 0) {
      check(std::ssize(rest) >= count + 2, "a string is whole");
      rest.remove_prefix(static_cast<std::size_t>(count) + 2);
    } else {
      check(std::string_view("+-:$").find(type) != std::string_view::npos, "a type is RESP2's");
    }
  }
  check(rest.empty(), "nothing follows the reply");
}

}  // namespace

void test_one(std::string_view input) {
  constexpr std::string_view kObserve =
      "local n = 0 for _, v in pairs(_G) do n = n + 1 end "
      "return {n, #ARGV, false, cjson.encode({1/3, {}}), ('a'):upper()}";
  static const std::optional<std::string> untouched = lua_reply(kObserve);

  if (!scripting::Script::read(input)) {
    return;
  }
  if (const std::optional<std::string> reply = lua_reply(input, {"1", "text"})) {
    check_one_reply(*reply);
  }
  check(untouched && lua_reply(kObserve) == untouched, "a script leaves no trace");
}

}  // namespace floe::fuzz
