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

// A parsed reply, whose strings point into the bytes that it was read from.
struct RespReply {
  enum class Kind : std::uint8_t {
    kIncomplete,
    kMalformed,  // Also if the reply is too long, or is an array that holds anything but strings.
    kError,
    // One string for a status, an integer or a bulk string; many for an array; none for a null.
    kStrings,
  };

  Kind kind = Kind::kIncomplete;
  std::vector<std::string_view> strings = {};  // For an error, its text.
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
