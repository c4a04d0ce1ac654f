// Framing agrees with protobuf's own reader, and a stream cut at any byte only delays the verdict.
#include "floe/proto/framing.h"

#include <array>

#include <google/protobuf/io/coded_stream.h>

#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

constexpr std::size_t kMaxPayloadBytes = 200;

void check_against_protobuf(std::string_view bytes, const Frame& frame) {
  google::protobuf::io::CodedInputStream stream(reinterpret_cast<const std::uint8_t*>(bytes.data()),
                                                static_cast<int>(bytes.size()));
  std::uint64_t length = 0;
  if (!stream.ReadVarint64(&length)) {
    const bool is_cut_short = bytes.size() < kMaxLengthPrefixBytes;
    check(frame.state == (is_cut_short ? Frame::State::kIncomplete : Frame::State::kMalformed),
          "a prefix that protobuf cannot read is unfinished or malformed");
    return;
  }
  const auto prefix_bytes = static_cast<std::size_t>(stream.CurrentPosition());
  if (frame.state == Frame::State::kMalformed) {
    check(prefix_bytes == kMaxLengthPrefixBytes, "only a prefix beyond 64 bits is malformed");
    return;
  }
  check(frame.claimed_bytes == length, "the length is the one that protobuf reads");
  if (length > kMaxPayloadBytes) {
    check(frame.state == Frame::State::kTooLarge, "a long frame is refused");
  } else if (prefix_bytes + length > bytes.size()) {
    check(frame.state == Frame::State::kIncomplete, "a frame waits for its last byte");
  } else {
    check(frame.state == Frame::State::kComplete && frame.size == prefix_bytes + length &&
              frame.payload == bytes.substr(prefix_bytes, length),
          "a frame is the bytes that its prefix counts");
  }
}

}  // namespace

void test_one(std::string_view input) {
  const Frame whole = read_frame(input, kMaxPayloadBytes);
  for (std::size_t size = 0; size <= std::min(input.size(), 2 * kMaxPayloadBytes); ++size) {
    // A copy of the exact size, so that a read beyond it shows.
    const std::vector<char> copy(input.begin(), input.begin() + size);
    const std::string_view arrived(copy.data(), size);
    const Frame frame = read_frame(arrived, kMaxPayloadBytes);
    check_against_protobuf(arrived, frame);
    if (frame.state != Frame::State::kIncomplete) {
      check(frame.state == whole.state && frame.payload == whole.payload,
            "later bytes never change a verdict");
      break;
    }
  }

  std::array<char, kMaxLengthPrefixBytes> prefix{};
  const std::size_t size = write_length_prefix(whole.claimed_bytes, prefix.data());
  check(read_frame({prefix.data(), size}, 0).claimed_bytes == whole.claimed_bytes,
        "a written prefix reads back");
}

}  // namespace floe::fuzz
