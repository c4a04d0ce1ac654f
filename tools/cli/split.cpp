#include "floe/tools/cli/split.h"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <memory>

#include "floe/common/printable.h"

namespace floe::cli {
namespace {

constexpr std::string_view kBlanks = " \t";
constexpr std::string_view kQuoting = "'\"\\";

char take(std::string_view& rest) {
  const char first = rest.front();
  rest.remove_prefix(1);
  return first;
}

void skip_blanks(std::string_view& rest) {
  rest.remove_prefix(std::min(rest.find_first_not_of(kBlanks), rest.size()));
}

Result<char> take_hex_byte(std::string_view& rest) {
  unsigned char byte = 0;
  const char* const digits = std::to_address(rest.begin());
  if (rest.size() < 2 || std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) {
    return Error{"\\x needs two hexadecimal digits"};
  }
  rest.remove_prefix(2);
  return static_cast<char>(byte);
}

// `rest` starts after the backslash.
Result<char> take_escape(std::string_view& rest) {
  if (rest.empty()) {
    return Error{"the line ends with a backslash"};
  }
  const char name = take(rest);
  switch (name) {
    case 'n':
      return '\n';
    case 'r':
      return '\r';
    case 't':
      return '\t';
    case 'x':
      return take_hex_byte(rest);
    default:
      if (name == ' ' || std::ispunct(static_cast<unsigned char>(name)) != 0) {
        return name;
      }
      return Error{"unknown escape \\" + printable({&name, 1}) +
                   "; for a backslash, double it or use single quotes"};
  }
}

Result<tool::Word> take_word(std::string_view& rest) {
  tool::Word word{.text = "", .literal = kQuoting.find(rest.front()) != kQuoting.npos};
  char open_quote = 0;
  while (!rest.empty() && (open_quote != 0 || kBlanks.find(rest.front()) == kBlanks.npos)) {
    const char c = take(rest);
    if (open_quote == 0 && (c == '"' || c == '\'')) {
      open_quote = c;
    } else if (open_quote != 0 && c == open_quote) {
      open_quote = 0;
    } else if (c == '\\' && open_quote != '\'') {
      const Result<char> escaped = take_escape(rest);
      if (!escaped) {
        return escaped.error();
      }
      word.text += *escaped;
    } else {
      word.text += c;
    }
  }
  if (open_quote != 0) {
    return Error{std::string("a ") + open_quote + " is opened and never closed"};
  }
  return word;
}

}  // namespace

Result<std::vector<tool::Word>> split_line(std::string_view line) {
  std::vector<tool::Word> words;
  skip_blanks(line);
  if (line.starts_with('#')) {
    return words;
  }
  while (!line.empty()) {
    Result<tool::Word> word = take_word(line);
    if (!word) {
      return word.error();
    }
    words.push_back(std::move(*word));
    skip_blanks(line);
  }
  return words;
}

}  // namespace floe::cli
