// Reads the requests of the Redis protocol: arrays of bulk strings, and inline lines of words.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace floe::resp {

inline constexpr std::size_t kMaxInlineBytes = std::size_t{64} * 1024;

// A request's words. The first is the command's name.
using Arguments = std::span<const std::string_view>;

// The words of many requests. They point into the input, or for an inline request into `unquoted`.
struct Words {
  std::vector<std::string_view> views;
  std::deque<std::string> unquoted;
};

struct Frame {
  enum class State : std::uint8_t { kComplete, kIncomplete, kMalformed };

  State state = State::kIncomplete;
  // The request's size or, if it is incomplete, how much more room to allow for it.
  std::size_t bytes = 0;
  const char* fault = nullptr;  // Why it is malformed.
  std::size_t least_missing_bytes = 0;
};

// Appends the words of the first request, if that is complete. A request may have none.
Frame read_request(std::string_view input, std::size_t max_bytes, Words& words);

// Finds the end of a request that arrives in pieces, and looks at each piece once.
class RequestScanner {
 public:
  // `input` must begin with the input of the last call. An inline request's quotes are not checked.
  Frame scan(std::string_view input, std::size_t max_bytes);

 private:
  std::size_t offset_ = 0;
  std::size_t arguments_left_ = 0;
};

}  // namespace floe::resp
