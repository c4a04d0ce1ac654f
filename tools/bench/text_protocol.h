// Writes and reads the text lines that the Redis and memcached protocols are both made of.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "floe/tools/bench/protocol.h"
#include "floe/tools/shared/integer.h"

namespace floe::bench {

inline constexpr std::string_view kLineEnd = "\r\n";
inline constexpr std::size_t kMaxNumberBytes = 20;

// Writes one request, of `payload_bytes` and a few words and numbers.
class TextWriter {
 public:
  TextWriter(transport::ByteQueue& out, std::size_t payload_bytes)
      : out_(out), begin_(out.prepare(payload_bytes + kMaxFramingBytes).data()), next_(begin_) {}

  TextWriter& text(std::string_view bytes) {
    next_ = std::copy(bytes.begin(), bytes.end(), next_);
    return *this;
  }

  TextWriter& number(std::uint64_t value) {
    next_ = std::to_chars(next_, next_ + kMaxNumberBytes, value).ptr;
    return *this;
  }

  void commit() { out_.commit(static_cast<std::size_t>(next_ - begin_)); }

 private:
  static constexpr std::size_t kMaxFramingBytes = 192;

  transport::ByteQueue& out_;
  char* begin_;
  char* next_;
};

// Reads the first line into reply.text and reply.size. If there is none, it sets reply.kind
// instead.
inline bool read_line(std::string_view bytes, Reply& reply) {
  constexpr std::size_t kMaxLineBytes = 4'096;
  const std::string_view window = bytes.substr(0, kMaxLineBytes);
  // Lines are a few bytes long, too short to repay a call of memchr.
  const auto length = static_cast<std::size_t>(std::ranges::find(window, '\n') - window.begin());
  if (length == window.size()) {
    reply.kind = length == kMaxLineBytes ? Reply::Kind::kUnreadable : Reply::Kind::kIncomplete;
    return false;
  }
  if (length < 2 || bytes[length - 1] != '\r') {
    reply.kind = Reply::Kind::kUnreadable;
    return false;
  }
  reply.text = bytes.substr(0, length - 1);
  reply.size = length + 1;
  return true;
}

// Reads the value that follows the first line, which gave its `length`.
inline Reply::Kind read_value(std::string_view bytes, std::string_view length,
                              std::size_t max_bytes, Reply& reply) {
  const std::optional<std::size_t> size = tool::parse_integer<std::size_t>(length);
  if (!size) {
    return Reply::Kind::kUnreadable;
  }
  if (*size > max_bytes) {
    return Reply::Kind::kTooLarge;
  }
  bytes.remove_prefix(reply.size);
  if (bytes.size() < *size + kLineEnd.size()) {
    return Reply::Kind::kIncomplete;
  }
  reply.text = bytes.substr(0, *size);
  reply.size += *size + kLineEnd.size();
  return bytes.substr(*size).starts_with(kLineEnd) ? Reply::Kind::kValue : Reply::Kind::kUnreadable;
}

inline Reply::Kind read_sum(std::string_view digits, Reply& reply) {
  const std::optional<std::int64_t> sum = tool::parse_integer<std::int64_t>(digits);
  reply.sum = sum.value_or(0);
  return sum ? Reply::Kind::kSum : Reply::Kind::kOther;
}

}  // namespace floe::bench
