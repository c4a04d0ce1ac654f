// The metrics port gives one well-formed answer to a whole request head, however it was cut up.
#include "floe/server/protocols/http/http_protocol.h"
#include "floe/tests/fuzz/conversation.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

// The status line, or "" if there is no answer yet.
std::string converse(std::string_view input, const std::vector<std::string_view>& pieces) {
  static const std::atomic<bool> is_ready{true};
  Conversation conversation(
      [](const Services& services) { return make_http_protocol(services.telemetry, is_ready); });
  for (const std::string_view piece : pieces) {
    conversation.receive(piece);
  }

  const std::string& reply = conversation.replies();
  check(conversation.is_closed() != reply.empty(), "an answer ends the connection");
  if (reply.empty()) {
    check(input.find("\r\n\r\n") == input.npos, "a whole head is answered");
    return "";
  }
  constexpr std::string_view kLength = "\r\nContent-Length: ";
  const std::size_t stated = std::stoul(reply.substr(reply.find(kLength) + kLength.size()));
  const std::size_t body_bytes = reply.size() - reply.find("\r\n\r\n") - 4;
  check(body_bytes == (input.starts_with("HEAD ") ? 0 : stated), "the body has its stated length");
  check(!reply.starts_with("HTTP/1.1 200") || input.starts_with("GET /") ||
            input.starts_with("HEAD /"),
        "only GET and HEAD succeed");
  return reply.substr(0, reply.find('\r'));
}

}  // namespace

void test_one(std::string_view input) {
  check(converse(input, {input}) == converse(input, pieces_of(input)),
        "the answer does not depend on how the bytes arrive");
}

}  // namespace floe::fuzz
