#include "floe/server/services/scripting/shebang.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <optional>
#include <string>

#include "floe/common/printable.h"

namespace floe::scripting {
namespace {

constexpr std::string_view kShebangSpaces = " \t\r\v\f";
constexpr std::array<std::string_view, 5> kShebangFlags = {"no-writes", "allow-oom", "allow-stale",
                                                           "no-cluster", "allow-cross-slot-keys"};

Error shebang_error(std::string_view text, std::string_view word) {
  constexpr std::size_t kMaxShownBytes = 200;
  return Error{std::string(text) + printable(word.substr(0, kMaxShownBytes))};
}

// Takes what follows a backslash between double quotes.
char take_escape(std::string_view& rest) {
  unsigned char byte = 0;
  if (rest.size() >= 3 && rest[0] == 'x' &&
      std::from_chars(rest.data() + 1, rest.data() + 3, byte, 16).ptr == rest.data() + 3) {
    rest.remove_prefix(3);
    return static_cast<char>(byte);
  }
  const char code = rest.front();
  rest.remove_prefix(1);
  const std::size_t known = std::string_view("nrtba").find(code);
  return known == std::string_view::npos ? code : "\n\r\t\b\a"[known];
}

// Takes a word, quoted as in Redis's configuration. Nothing if its quotes are wrong.
std::optional<std::string> take_word(std::string_view& rest) {
  std::string word(rest.substr(0, rest.find_first_of(" \t\r\"'")));
  rest.remove_prefix(word.size());
  if (rest.starts_with('"') || rest.starts_with('\'')) {
    const char quote_mark = rest.front();
    rest.remove_prefix(1);
    while (!rest.empty() && rest.front() != quote_mark) {
      const char byte = rest.front();
      rest.remove_prefix(1);
      const bool escapes = byte == '\\' && !rest.empty() && (quote_mark == '"' || rest[0] == '\'');
      word += escapes ? take_escape(rest) : byte;
    }
    if (rest.empty() ||
        (rest.size() > 1 && kShebangSpaces.find(rest[1]) == std::string_view::npos)) {
      return std::nullopt;
    }
    rest.remove_prefix(1);
  }
  rest.remove_prefix(std::min(rest.find_first_not_of(kShebangSpaces), rest.size()));
  return word;
}

Result<Done> read_option(std::string_view option, Shebang& shebang) {
  constexpr std::string_view kPrefix = "flags=";
  if (!option.starts_with(kPrefix)) {
    return shebang_error("ERR Unknown lua shebang option: ", option);
  }
  const std::string_view flags = option.substr(kPrefix.size());
  for (std::size_t start = 0; !flags.empty() && start <= flags.size();) {
    const std::string_view flag = flags.substr(start, flags.find(',', start) - start);
    if (std::ranges::find(kShebangFlags, flag) == kShebangFlags.end()) {
      return shebang_error("ERR Unexpected flag in script shebang: ", flag);
    }
    shebang.writes_nothing |= flag == "no-writes";
    start += flag.size() + 1;
  }
  return Done{};
}

}  // namespace

Result<Shebang> read_shebang(std::string_view source) {
  const std::size_t end = source.find_first_of(std::string_view("\n\0", 2));
  if (end == std::string_view::npos || source[end] != '\n') {
    return Error{"ERR Invalid script shebang"};
  }
  std::string_view line = source.substr(0, end);
  for (std::string_view rest = line; !rest.empty();) {
    if (!take_word(rest)) {
      return Error{"ERR Invalid engine in script shebang"};
    }
  }

  if (const std::string engine = *take_word(line); engine != "#!lua") {
    return shebang_error("ERR Unexpected engine in script shebang: ", engine);
  }
  Shebang shebang;
  while (!line.empty()) {
    if (const Result<Done> read = read_option(*take_word(line), shebang); !read) {
      return read.error();
    }
  }
  return shebang;
}

}  // namespace floe::scripting
