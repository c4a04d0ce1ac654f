// The wire's framing: each message is preceded by its length as a varint.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace floe {

inline constexpr std::size_t kMaxLengthPrefixBytes = 10;

struct Frame {
  enum class State : std::uint8_t {
    kComplete,
    kIncomplete,  // More bytes must arrive.
    kTooLarge,    // The length is above the limit; known as soon as the prefix has arrived.
    kMalformed,   // The prefix is not a 64-bit varint.
  };

  State state = State::kIncomplete;
  std::string_view payload;         // Set if complete.
  std::size_t size = 0;             // Prefix and payload together. Set if complete.
  std::uint64_t claimed_bytes = 0;  // The payload's length, once the prefix has arrived.
};

// Reads the frame at the start of `bytes`. Allocates nothing, whatever the prefix claims.
Frame read_frame(std::string_view bytes, std::size_t max_payload_bytes);

// Writes the prefix to `out`, which has room for kMaxLengthPrefixBytes, and returns its size.
std::size_t write_length_prefix(std::uint64_t payload_bytes, char* out);

}  // namespace floe
