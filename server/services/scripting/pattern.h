// Lua 5.1's patterns. Lua's own matcher can backtrack for years, and overflow the C stack. This one
// gives the same results and errors, but spends the run's budget and stops at kMaxDepth.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/server/services/scripting/budget.h"
#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

class Matcher {
 public:
  // How many repetitions and captures may be open for backtracking at once.
  static constexpr int kMaxDepth = 5000;

  // As in Lua 5.1, the pattern ends at its first zero byte.
  Matcher(lua_State* lua, std::string_view subject, const char* pattern);

  // Whether a match starts at this offset. The functions below describe the last one.
  bool matches_at(std::size_t start);

  std::size_t end() const { return end_; }
  std::string_view whole() const { return subject_.substr(start_, end_ - start_); }
  int capture_count() const { return capture_count_; }

  // In a pattern without captures, the whole match stands for the first.
  void push_capture(int index) const;
  int push_captures() const;

 private:
  struct Capture {
    enum class Kind : std::uint8_t { kOpen, kText, kPosition };

    Kind kind;
    std::size_t start;
    std::size_t size;
  };

  // A part of the pattern that stands for one byte.
  struct Item {
    const char* first;
    const char* end;
  };

  // Each of these matches the rest of the pattern at an offset, and sets end_ if it can.
  bool descend(std::size_t at, const char* pattern);
  bool match_rest(std::size_t at, const char* pattern);
  bool open_capture(std::size_t at, const char* pattern);
  bool close_capture(std::size_t at, const char* pattern);
  bool repeat_most(std::size_t at, Item item);
  bool repeat_least(std::size_t at, Item item);

  // Each of these matches one element, and moves its arguments past it.
  bool take_special(std::size_t& at, const char*& pattern);
  bool take_balanced(std::size_t& at, const char*& pattern);
  bool take_frontier(std::size_t at, const char*& pattern);
  bool take_earlier_capture(std::size_t& at, const char*& pattern);

  Item read_item(const char* pattern) const;
  bool accepts(Item item, std::size_t at);

  lua_State* lua_;
  Budget& budget_;
  std::string_view subject_;
  const char* pattern_;
  std::size_t start_ = 0;
  std::size_t end_ = 0;
  int depth_ = 0;
  int capture_count_ = 0;
  std::array<Capture, LUA_MAXCAPTURES> captures_;
};

}  // namespace floe::scripting
