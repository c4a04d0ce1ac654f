#include "floe/proto/framing.h"

namespace floe {
namespace {

constexpr unsigned kBitsPerByte = 7;
constexpr std::uint64_t kMoreFollows = 0x80;

}  // namespace

Frame read_frame(std::string_view bytes, std::size_t max_payload_bytes) {
  Frame frame;
  std::uint64_t length = 0;
  std::size_t prefix_bytes = 0;
  std::uint64_t byte = kMoreFollows;
  while ((byte & kMoreFollows) != 0) {
    if (prefix_bytes == bytes.size()) {
      return frame;
    }
    byte = static_cast<unsigned char>(bytes[prefix_bytes]);
    // The tenth byte has room for the 64th bit alone.
    if (prefix_bytes + 1 == kMaxLengthPrefixBytes && byte > 1) {
      frame.state = Frame::State::kMalformed;
      return frame;
    }
    length |= (byte & ~kMoreFollows) << (kBitsPerByte * prefix_bytes);
    ++prefix_bytes;
  }

  frame.claimed_bytes = length;
  if (length > max_payload_bytes) {
    frame.state = Frame::State::kTooLarge;
  } else if (length <= bytes.size() - prefix_bytes) {
    frame.state = Frame::State::kComplete;
    frame.payload = bytes.substr(prefix_bytes, length);
    frame.size = prefix_bytes + length;
  }
  return frame;
}

std::size_t write_length_prefix(std::uint64_t payload_bytes, char* out) {
  std::size_t size = 0;
  while (payload_bytes >= kMoreFollows) {
    out[size++] = static_cast<char>(payload_bytes | kMoreFollows);
    payload_bytes >>= kBitsPerByte;
  }
  out[size++] = static_cast<char>(payload_bytes);
  return size;
}

}  // namespace floe
