#include "floe/proto/framing.h"

#include <array>
#include <limits>
#include <string>

#include <gtest/gtest.h>

namespace floe {
namespace {

std::string prefix_of(std::uint64_t length) {
  std::array<char, kMaxLengthPrefixBytes> prefix{};
  return {prefix.data(), write_length_prefix(length, prefix.data())};
}

TEST(Framing, PrefixIsAProtobufVarint) {
  EXPECT_EQ(prefix_of(0), std::string(1, '\0'));
  EXPECT_EQ(prefix_of(127), "\x7f");
  EXPECT_EQ(prefix_of(300), "\xac\x02");
}

TEST(Framing, FrameIsIncompleteUntilItsLastByte) {
  for (const std::size_t length : {0U, 1U, 127U, 128U, 20000U}) {
    const std::string payload(length, 'x');
    const std::string wire = prefix_of(length) + payload;
    for (std::size_t cut = 0; cut < wire.size(); ++cut) {
      ASSERT_EQ(read_frame({wire.data(), cut}, length).state, Frame::State::kIncomplete);
    }
    const std::string followed = wire + "next";
    const Frame frame = read_frame(followed, length);
    EXPECT_EQ(frame.state, Frame::State::kComplete);
    EXPECT_EQ(frame.payload, payload);
    EXPECT_EQ(frame.size, wire.size());
  }
}

TEST(Framing, OversizedFrameIsKnownFromItsPrefix) {
  EXPECT_EQ(read_frame(prefix_of(101), 100).state, Frame::State::kTooLarge);
  const std::uint64_t largest = std::numeric_limits<std::uint64_t>::max();
  const Frame frame = read_frame(prefix_of(largest), 100);
  EXPECT_EQ(frame.state, Frame::State::kTooLarge);
  EXPECT_EQ(frame.claimed_bytes, largest);
}

TEST(Framing, PrefixBeyond64BitsIsMalformed) {
  EXPECT_EQ(read_frame(std::string(10, '\x80'), 100).state, Frame::State::kMalformed);
  EXPECT_EQ(read_frame(std::string(9, '\x80') + '\x02', 100).state, Frame::State::kMalformed);
}

}  // namespace
}  // namespace floe
