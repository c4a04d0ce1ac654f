#include "floe/server/services/scripting/script.h"

#include "floe/server/services/scripting/sha1.h"
#include "floe/server/services/scripting/shebang.h"

namespace floe::scripting {

Result<std::shared_ptr<const Script>> Script::read(std::string_view source) {
  auto script = std::make_shared<Script>();
  if (source.starts_with("#!")) {
    const Result<Shebang> shebang = read_shebang(source);
    if (!shebang) {
      return shebang.error();
    }
    script->has_shebang = true;
    script->writes_nothing = shebang->writes_nothing;
  }
  static std::atomic<std::uint64_t> last_serial{0};
  script->serial = ++last_serial;
  script->sha = sha1_hex(source);
  script->source = source;
  return std::shared_ptr<const Script>(std::move(script));
}

std::string sha1_hex(std::string_view bytes) {
  const Sha1Digits digits = *sha1_digits(bytes, [] { return false; });
  return {digits.data(), digits.size()};
}

}  // namespace floe::scripting
