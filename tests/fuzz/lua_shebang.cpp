// A script's first line is either refused in printable words, or taken for what it says.
#include "floe/server/services/scripting/script.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {

void test_one(std::string_view input) {
  const auto read = scripting::Script::read(input);
  if (!read) {
    check(input.starts_with("#!"), "only a shebang is refused");
    check_message(read.error().message);
    return;
  }
  const scripting::Script& script = **read;
  check(script.source == input, "the source is kept whole");
  check(script.has_shebang == input.starts_with("#!"), "a shebang is noticed");

  const std::string_view line = input.substr(0, input.find('\n'));
  check(!script.has_shebang || line.size() < input.size(), "a shebang ends in a line break");
  if (script.has_shebang && line.find_first_of("\"'") == std::string_view::npos) {
    check(script.writes_nothing == (line.find("no-writes") != std::string_view::npos),
          "the flag is read");
  }
}

}  // namespace floe::fuzz
