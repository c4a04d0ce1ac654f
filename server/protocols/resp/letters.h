// Converts and compares ASCII letter case, since commands and their options may come in any case.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

namespace floe::resp {

constexpr char to_lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

inline std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    letter = to_lower(letter);
  }
  return lower;
}

inline std::string to_upper(std::string_view text) {
  std::string upper(text);
  for (char& letter : upper) {
    letter = letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
  }
  return upper;
}

// `keyword` is in lower case.
constexpr bool is_keyword(std::string_view word, std::string_view keyword) {
  return std::ranges::equal(word, keyword, [](char a, char b) { return to_lower(a) == b; });
}

}  // namespace floe::resp
