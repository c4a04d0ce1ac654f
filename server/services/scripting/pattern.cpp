#include "floe/server/services/scripting/pattern.h"

#include <cctype>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {
namespace {

unsigned char unsigned_byte(char byte) {
  return static_cast<unsigned char>(byte);
}

// Whether `byte` is in the class that '%' and `letter` name.
bool is_in_class(unsigned char byte, char letter) {
  const bool is_complement = letter >= 'A' && letter <= 'Z';
  const auto answer = [&](int is_member) { return (is_member != 0) != is_complement; };
  switch (is_complement ? letter - 'A' + 'a' : letter) {
    case 'a':
      return answer(std::isalpha(byte));
    case 'c':
      return answer(std::iscntrl(byte));
    case 'd':
      return answer(std::isdigit(byte));
    case 'l':
      return answer(std::islower(byte));
    case 'p':
      return answer(std::ispunct(byte));
    case 's':
      return answer(std::isspace(byte));
    case 'u':
      return answer(std::isupper(byte));
    case 'w':
      return answer(std::isalnum(byte));
    case 'x':
      return answer(std::isxdigit(byte));
    case 'z':
      return answer(byte == 0 ? 1 : 0);
    default:
      return byte == unsigned_byte(letter);
  }
}

// The set lies between the brackets at `open` and `close`.
bool is_in_set(unsigned char byte, const char* open, const char* close) {
  const bool is_complement = open[1] == '^';
  bool is_listed = false;
  for (const char* next = open + (is_complement ? 2 : 1); next < close && !is_listed;) {
    if (next[0] == '%') {
      is_listed = is_in_class(byte, next[1]);
      next += 2;
    } else if (next[1] == '-' && next + 2 < close) {
      is_listed = unsigned_byte(next[0]) <= byte && byte <= unsigned_byte(next[2]);
      next += 3;
    } else {
      is_listed = unsigned_byte(next[0]) == byte;
      next += 1;
    }
  }
  return is_listed != is_complement;
}

bool starts_special(const char* pattern) {
  return pattern[0] == '%' &&
         (pattern[1] == 'b' || pattern[1] == 'f' || (pattern[1] >= '0' && pattern[1] <= '9'));
}

}  // namespace

Matcher::Matcher(lua_State* lua, std::string_view subject, const char* pattern)
    : lua_(lua), budget_(budget_of(lua)), subject_(subject), pattern_(pattern) {}

bool Matcher::matches_at(std::size_t start) {
  start_ = start;
  capture_count_ = 0;
  return descend(start, pattern_);
}

bool Matcher::descend(std::size_t at, const char* pattern) {
  if (++depth_ > kMaxDepth) {
    raise_message(lua_, "pattern too complex");
  }
  budget_.spend(lua_);
  const bool matches = match_rest(at, pattern);
  --depth_;
  return matches;
}

bool Matcher::match_rest(std::size_t at, const char* pattern) {
  while (*pattern != '\0') {
    if (*pattern == '(') {
      return open_capture(at, pattern + 1);
    }
    if (*pattern == ')') {
      return close_capture(at, pattern + 1);
    }
    if (pattern[0] == '$' && pattern[1] == '\0') {
      end_ = at;
      return at == subject_.size();
    }
    if (starts_special(pattern)) {
      if (!take_special(at, pattern)) {
        return false;
      }
      continue;
    }

    const Item item = read_item(pattern);
    switch (*item.end) {
      case '*':
        return repeat_most(at, item);
      case '+':
        return accepts(item, at) && repeat_most(at + 1, item);
      case '-':
        return repeat_least(at, item);
      case '?':
        if (accepts(item, at) && descend(at + 1, item.end + 1)) {
          return true;
        }
        pattern = item.end + 1;
        break;
      default:
        if (!accepts(item, at)) {
          return false;
        }
        ++at;
        pattern = item.end;
    }
  }
  end_ = at;
  return true;
}

bool Matcher::open_capture(std::size_t at, const char* pattern) {
  if (capture_count_ == LUA_MAXCAPTURES) {
    raise_message(lua_, "too many captures");
  }
  const bool is_position = *pattern == ')';
  captures_[static_cast<std::size_t>(capture_count_++)] = {
      is_position ? Capture::Kind::kPosition : Capture::Kind::kOpen, at, 0};
  if (descend(at, is_position ? pattern + 1 : pattern)) {
    return true;
  }
  --capture_count_;
  return false;
}

bool Matcher::close_capture(std::size_t at, const char* pattern) {
  for (auto i = static_cast<std::size_t>(capture_count_); i-- > 0;) {
    Capture& capture = captures_[i];
    if (capture.kind == Capture::Kind::kOpen) {
      capture = {Capture::Kind::kText, capture.start, at - capture.start};
      if (descend(at, pattern)) {
        return true;
      }
      capture.kind = Capture::Kind::kOpen;
      return false;
    }
  }
  raise_message(lua_, "invalid pattern capture");
}

bool Matcher::repeat_most(std::size_t at, Item item) {
  std::size_t stop = at;
  while (accepts(item, stop)) {
    ++stop;
  }
  while (!descend(stop, item.end + 1)) {
    if (stop-- == at) {
      return false;
    }
  }
  return true;
}

bool Matcher::repeat_least(std::size_t at, Item item) {
  while (!descend(at, item.end + 1)) {
    if (!accepts(item, at++)) {
      return false;
    }
  }
  return true;
}

bool Matcher::take_special(std::size_t& at, const char*& pattern) {
  budget_.spend(lua_);
  switch (pattern[1]) {
    case 'b':
      return take_balanced(at, pattern);
    case 'f':
      return take_frontier(at, pattern);
    default:
      return take_earlier_capture(at, pattern);
  }
}

bool Matcher::take_balanced(std::size_t& at, const char*& pattern) {
  if (pattern[2] == '\0' || pattern[3] == '\0') {
    raise_message(lua_, "unbalanced pattern");
  }
  const char opener = pattern[2];
  const char closer = pattern[3];
  pattern += 4;
  if (at == subject_.size() || subject_[at] != opener) {
    return false;
  }
  std::size_t unclosed = 1;
  for (++at; unclosed > 0 && at < subject_.size(); ++at) {
    budget_.spend(lua_);
    if (subject_[at] == closer) {
      --unclosed;
    } else if (subject_[at] == opener) {
      ++unclosed;
    }
  }
  return unclosed == 0;
}

bool Matcher::take_frontier(std::size_t at, const char*& pattern) {
  if (pattern[2] != '[') {
    raise_message(lua_, "missing '[' after '%%f' in pattern");
  }
  const Item set = read_item(pattern + 2);
  pattern = set.end;
  const unsigned char before = unsigned_byte(at == 0 ? '\0' : subject_[at - 1]);
  const unsigned char after = unsigned_byte(at == subject_.size() ? '\0' : subject_[at]);
  return !is_in_set(before, set.first, set.end - 1) && is_in_set(after, set.first, set.end - 1);
}

bool Matcher::take_earlier_capture(std::size_t& at, const char*& pattern) {
  const int index = pattern[1] - '1';
  pattern += 2;
  if (index < 0 || index >= capture_count_ ||
      captures_[static_cast<std::size_t>(index)].kind == Capture::Kind::kOpen) {
    raise_message(lua_, "invalid capture index");
  }
  const Capture& capture = captures_[static_cast<std::size_t>(index)];
  budget_.spend_on_bytes(lua_, capture.size);
  if (capture.kind == Capture::Kind::kPosition ||
      !subject_.substr(at).starts_with(subject_.substr(capture.start, capture.size))) {
    return false;
  }
  at += capture.size;
  return true;
}

Matcher::Item Matcher::read_item(const char* pattern) const {
  if (pattern[0] == '%') {
    if (pattern[1] == '\0') {
      raise_message(lua_, "malformed pattern (ends with '%%')");
    }
    return {pattern, pattern + 2};
  }
  if (pattern[0] != '[') {
    return {pattern, pattern + 1};
  }
  // The first member of a set may be ']'.
  const char* next = pattern + (pattern[1] == '^' ? 2 : 1);
  do {
    if (*next == '\0') {
      raise_message(lua_, "malformed pattern (missing ']')");
    }
    budget_.spend(lua_);
    next += next[0] == '%' && next[1] != '\0' ? 2 : 1;
  } while (*next != ']');
  return {pattern, next + 1};
}

bool Matcher::accepts(Item item, std::size_t at) {
  budget_.spend(lua_, static_cast<std::size_t>(item.end - item.first));
  if (at >= subject_.size()) {
    return false;
  }
  const unsigned char byte = unsigned_byte(subject_[at]);
  switch (*item.first) {
    case '.':
      return true;
    case '%':
      return is_in_class(byte, item.first[1]);
    case '[':
      return is_in_set(byte, item.first, item.end - 1);
    default:
      return byte == unsigned_byte(*item.first);
  }
}

void Matcher::push_capture(int index) const {
  if (index >= capture_count_) {
    if (index != 0) {
      raise_message(lua_, "invalid capture index");
    }
    push_string(lua_, whole());
    return;
  }
  const Capture& capture = captures_[static_cast<std::size_t>(index)];
  budget_.spend_on_bytes(lua_, capture.size);
  switch (capture.kind) {
    case Capture::Kind::kOpen:
      raise_message(lua_, "unfinished capture");
    case Capture::Kind::kText:
      push_string(lua_, subject_.substr(capture.start, capture.size));
      break;
    case Capture::Kind::kPosition:
      lua_pushnumber(lua_, static_cast<double>(capture.start + 1));
      break;
  }
}

int Matcher::push_captures() const {
  const int count = capture_count_ == 0 ? 1 : capture_count_;
  luaL_checkstack(lua_, count, "too many captures");
  for (int i = 0; i < count; ++i) {
    push_capture(i);
  }
  return count;
}

}  // namespace floe::scripting
