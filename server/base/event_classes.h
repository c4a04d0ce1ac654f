// The classes of keyspace notification that are turned on, as the letters of
// notify-keyspace-events.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace floe::resp {

class EventClasses {
 public:
  // Nothing if a letter is unknown.
  static std::optional<EventClasses> parse(std::string_view letters) {
    EventClasses classes;
    for (const char letter : letters) {
      if (letter != 'A' && kLetters.find(letter) == std::string_view::npos) {
        return std::nullopt;
      }
      classes.bits_ |= letter == 'A' ? kAll : bit(letter);
    }
    return classes;
  }

  std::string text() const {
    const bool has_all = (bits_ & kAll) == kAll;
    std::string letters = has_all ? "A" : "";
    for (const char letter : kLetters.substr(has_all ? kLetters.find('n') : 0)) {
      letters.append(has(letter) ? 1 : 0, letter);
    }
    return letters;
  }

  bool has(char letter) const { return (bits_ & bit(letter)) != 0; }

  bool announces_misses() const { return has('m') && (has('K') || has('E')); }

  bool announces_changes() const {
    return (has('K') || has('E')) && (has('g') || has('$') || has('x') || has('e') || has('n'));
  }

 private:
  // 'A' stands for all the letters before 'n'.
  static constexpr std::string_view kLetters = "g$lshzxetdnKEm";
  static constexpr std::uint32_t kAll = (1U << kLetters.find('n')) - 1;

  static std::uint32_t bit(char letter) { return 1U << kLetters.find(letter); }

  std::uint32_t bits_ = 0;
};

}  // namespace floe::resp
