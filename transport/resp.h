// Just enough of the Redis protocol to ask Sentinel for a primary, and a primary for its changes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "floe/transport/stream.h"

namespace floe::transport {

// It points into the bytes that it was read from.
struct RespReply {
  enum class Kind : std::uint8_t {
    kIncomplete,
    kMalformed,  // Or too long, or an array that holds anything but strings.
    kError,
    kStrings,  // A status, an integer or a bulk string as one, an array as many, or a null as none.
  };

  Kind kind = Kind::kIncomplete;
  std::vector<std::string_view> strings = {};  // An error's is its text.
  std::size_t size = 0;
};

RespReply parse_resp_reply(std::string_view bytes, std::size_t max_string_bytes);

std::string resp_command(std::initializer_list<std::string_view> words);

// Sends a command and returns its reply's strings, valid until the stream next receives. An error
// reply gives ErrorCode::kRefused. Each arrival of bytes starts `silence` anew.
Result<std::vector<std::string_view>> resp_call(Stream& stream,
                                                std::initializer_list<std::string_view> words,
                                                std::size_t max_string_bytes,
                                                const Deadline& silence);

}  // namespace floe::transport
