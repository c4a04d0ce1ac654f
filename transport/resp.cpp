#include "floe/transport/resp.h"

#include <charconv>

#include "floe/common/printable.h"

namespace floe::transport {
namespace {

using Kind = RespReply::Kind;

constexpr std::string_view kLineEnd = "\r\n";
constexpr std::size_t kMaxLineBytes = 1024;
constexpr std::size_t kMaxArrayStrings = 128;

// Each member returns kStrings if it has read what it was asked for.
class Reader {
 public:
  Reader(std::string_view bytes, std::size_t max_string_bytes, RespReply& reply)
      : rest_(bytes), max_string_bytes_(max_string_bytes), reply_(reply) {}

  std::size_t bytes_left() const { return rest_.size(); }

  Kind take_value(bool is_element) {
    const std::size_t end = rest_.substr(0, kMaxLineBytes).find(kLineEnd);
    if (end == std::string_view::npos || end == 0) {
      return end != 0 && rest_.size() < kMaxLineBytes ? Kind::kIncomplete : Kind::kMalformed;
    }
    const char type = rest_.front();
    const std::string_view line = rest_.substr(1, end - 1);
    rest_.remove_prefix(end + kLineEnd.size());
    if (type == '+' || type == ':' || (type == '-' && !is_element)) {
      reply_.strings.push_back(line);
      return type == '-' ? Kind::kError : Kind::kStrings;
    }
    if (type != '$' && (type != '*' || is_element)) {
      return Kind::kMalformed;
    }
    if (line == "-1" && !is_element) {
      return Kind::kStrings;
    }
    std::size_t count = 0;
    const auto [last, failure] = std::from_chars(line.begin(), line.end(), count);
    if (failure != std::errc() || last != line.end()) {
      return Kind::kMalformed;
    }
    return type == '$' ? take_string(count) : take_array(count);
  }

 private:
  Kind take_string(std::size_t size) {
    if (size > max_string_bytes_) {
      return Kind::kMalformed;
    }
    if (rest_.size() < size + kLineEnd.size()) {
      return Kind::kIncomplete;
    }
    reply_.strings.push_back(rest_.substr(0, size));
    const bool is_ended = rest_.substr(size).starts_with(kLineEnd);
    rest_.remove_prefix(size + kLineEnd.size());
    return is_ended ? Kind::kStrings : Kind::kMalformed;
  }

  Kind take_array(std::size_t size) {
    Kind kind = size <= kMaxArrayStrings ? Kind::kStrings : Kind::kMalformed;
    for (std::size_t i = 0; i < size && kind == Kind::kStrings; ++i) {
      kind = take_value(true);
    }
    return kind;
  }

  std::string_view rest_;
  const std::size_t max_string_bytes_;
  RespReply& reply_;
};

}  // namespace

RespReply parse_resp_reply(std::string_view bytes, std::size_t max_string_bytes) {
  RespReply reply;
  Reader reader(bytes, max_string_bytes, reply);
  reply.kind = reader.take_value(false);
  reply.size = bytes.size() - reader.bytes_left();
  return reply;
}

std::string resp_command(std::initializer_list<std::string_view> words) {
  std::string bytes = "*";
  bytes.append(std::to_string(words.size())).append(kLineEnd);
  for (const std::string_view word : words) {
    bytes.append("$").append(std::to_string(word.size())).append(kLineEnd);
    bytes.append(word).append(kLineEnd);
  }
  return bytes;
}

Result<std::vector<std::string_view>> resp_call(Stream& stream,
                                                std::initializer_list<std::string_view> words,
                                                std::size_t max_string_bytes,
                                                const Deadline& silence) {
  stream.output().append(resp_command(words));
  RespReply reply;
  while (reply.kind == Kind::kIncomplete) {
    if (const Result<Done> grown = stream.await_input(silence.with_timeout(silence.timeout()));
        !grown) {
      return grown.error();
    }
    reply = parse_resp_reply(stream.input().bytes(), max_string_bytes);
  }
  if (reply.kind == Kind::kMalformed) {
    return Error{ErrorCode::kBadReply, stream.peer() + " does not speak the Redis protocol"};
  }
  stream.input().consume(reply.size);
  if (reply.kind == Kind::kError) {
    return Error{ErrorCode::kRefused, stream.peer() + " says: " + printable(reply.strings.front())};
  }
  return std::move(reply.strings);
}

}  // namespace floe::transport
