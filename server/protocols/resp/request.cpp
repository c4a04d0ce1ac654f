#include "floe/server/protocols/resp/request.h"

#include <algorithm>
#include <charconv>

namespace floe::resp {
namespace {

using State = Frame::State;

constexpr std::string_view kSpaces = " \t\r\n\v\f";
constexpr std::size_t kMaxLengthDigits = 18;

// The room to allow for the options that SET and similar commands may have after a value.
constexpr std::size_t kMostOptions = 5;
constexpr std::size_t kOptionBytes = 32;

constexpr std::size_t kLeastArgumentBytes = sizeof("$0\r\n\r\n") - 1;

constexpr const char* kBadCount = "invalid multibulk length";
constexpr const char* kBadLength = "invalid bulk length";

Frame malformed(const char* fault) {
  return {.state = State::kMalformed, .fault = fault};
}

Frame incomplete(std::string_view input, std::size_t max_bytes, const char* fault_if_too_long) {
  if (input.size() >= max_bytes) {
    return malformed(fault_if_too_long);
  }
  return {State::kIncomplete, max_bytes - input.size()};
}

// Reads digits and a line end from `offset`, and moves that past them.
inline State read_length(std::string_view input, std::size_t& offset, std::size_t& length) {
  const std::size_t first = offset;
  length = 0;
  for (; offset < input.size(); ++offset) {
    const unsigned digit = static_cast<unsigned char>(input[offset]) - unsigned{'0'};
    if (digit > 9) {
      break;
    }
    length = 10 * length + digit;
    if (offset - first == kMaxLengthDigits) {
      return State::kMalformed;
    }
  }
  if (offset + 2 > input.size()) {
    return State::kIncomplete;
  }
  const bool is_whole = offset > first && input[offset] == '\r' && input[offset + 1] == '\n';
  offset += 2;
  return is_whole ? State::kComplete : State::kMalformed;
}

// Continues from `offset`, with `left` arguments still to come, and updates both.
template <typename Take>
inline Frame read_array(std::string_view input, std::size_t max_bytes, std::size_t& offset,
                        std::size_t& left, const Take& take) {
  if (offset == 0) {
    // A negative count makes an empty request.
    const bool is_negative = input.size() > 1 && input[1] == '-';
    std::size_t end = is_negative ? 2 : 1;
    std::size_t count = 0;
    const State state = read_length(input, end, count);
    if (state == State::kIncomplete) {
      return incomplete(input, max_bytes, kBadCount);
    }
    if (state == State::kMalformed || count > max_bytes / kLeastArgumentBytes) {
      return malformed(kBadCount);
    }
    offset = end;
    left = is_negative ? 0 : count;
  }

  for (; left > 0; --left) {
    if (offset < input.size() && input[offset] != '$') {
      return malformed("expected '$' before an argument");
    }
    std::size_t start = offset + 1;
    std::size_t length = 0;
    const State state = read_length(input, start, length);
    if (state == State::kIncomplete) {
      return incomplete(input, max_bytes, kBadLength);
    }
    const std::size_t end = start + length + 2;
    if (state == State::kMalformed || end > max_bytes) {
      return malformed(kBadLength);
    }
    if (end > input.size()) {
      const std::size_t options = left - 1;
      const std::size_t likely_end =
          options <= kMostOptions ? end + options * kOptionBytes : max_bytes;
      return {.state = State::kIncomplete,
              .bytes = std::min(likely_end, max_bytes) - input.size(),
              .least_missing_bytes = end - input.size()};
    }
    if (input[end - 2] != '\r' || input[end - 1] != '\n') {
      return malformed("an argument does not end where its length says");
    }
    take(std::string_view(input.data() + start, length));
    offset = end;
  }
  return {State::kComplete, offset};
}

// Searches from `offset`, since the bytes before it are known to hold no line end.
Frame find_line(std::string_view input, std::size_t max_bytes, std::size_t& offset) {
  const std::size_t limit = std::min(max_bytes, kMaxInlineBytes);
  const std::size_t end = input.substr(0, limit).find('\n', offset);
  if (end == std::string_view::npos) {
    offset = input.size();
    return incomplete(input, limit, "too big inline request");
  }
  offset = end;
  return {State::kComplete, end + 1};
}

// Takes what follows a backslash within double quotes, which is not empty.
char take_escape(std::string_view& line) {
  unsigned byte = 0;
  if (line.size() >= 3 && line[0] == 'x' &&
      std::from_chars(line.data() + 1, line.data() + 3, byte, 16).ptr == line.data() + 3) {
    line.remove_prefix(3);
    return static_cast<char>(byte);
  }
  const char letter = line[0];
  line.remove_prefix(1);
  const std::size_t known = std::string_view("nrtba").find(letter);
  return known == std::string_view::npos ? letter : "\n\r\t\b\a"[known];
}

// False if a quote is left open, or is closed in the middle of the word.
bool take_word(std::string_view& line, std::string& word) {
  const auto is_at_end = [&] { return line.empty() || kSpaces.find(line[0]) != kSpaces.npos; };
  char quote = 0;
  while (quote == 0 ? !is_at_end() : !line.empty()) {
    const char letter = line[0];
    line.remove_prefix(1);
    if (quote == 0 && (letter == '"' || letter == '\'')) {
      quote = letter;
    } else if (quote != 0 && letter == quote) {
      return is_at_end();
    } else if (letter == '\\' && !line.empty() &&
               (quote == '"' || (quote == '\'' && line[0] == '\''))) {
      word += take_escape(line);
    } else {
      word += letter;
    }
  }
  return quote == 0;
}

Frame read_inline(std::string_view input, std::size_t max_bytes, Words& words) {
  std::size_t end = 0;
  const Frame frame = find_line(input, max_bytes, end);
  if (frame.state != State::kComplete) {
    return frame;
  }
  std::string_view line = input.substr(0, end);
  for (std::size_t start = 0; (start = line.find_first_not_of(kSpaces)) != line.npos;) {
    line.remove_prefix(start);
    std::string& word = words.unquoted.emplace_back();
    if (!take_word(line, word)) {
      return malformed("unbalanced quotes in request");
    }
    words.views.emplace_back(word);
  }
  return frame;
}

}  // namespace

Frame read_request(std::string_view input, std::size_t max_bytes, Words& words) {
  const std::size_t words_before = words.views.size();
  std::size_t offset = 0;
  std::size_t left = 0;
  const auto take = [&](std::string_view word) {
    words.views.emplace_back(word.data(), word.size());
  };
  const Frame frame = input.starts_with('*') ? read_array(input, max_bytes, offset, left, take)
                                             : read_inline(input, max_bytes, words);
  if (frame.state != State::kComplete) {
    words.views.resize(words_before);
  }
  return frame;
}

Frame RequestScanner::scan(std::string_view input, std::size_t max_bytes) {
  if (!input.starts_with('*')) {
    return find_line(input, max_bytes, offset_);
  }
  return read_array(input, max_bytes, offset_, arguments_left_, [](std::string_view) {});
}

}  // namespace floe::resp
