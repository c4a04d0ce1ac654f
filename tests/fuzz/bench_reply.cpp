// Whatever a server sends, floe-bench reads only its bytes, and waits until it can judge a reply.
#include "floe/tests/fuzz/fuzz.h"
#include "floe/tools/bench/protocol.h"

namespace floe::fuzz {
namespace {

using Kind = bench::Reply::Kind;

constexpr std::size_t kMaxReplyBytes = 300;

void check_reply(const bench::Protocol& protocol, bench::Command asked, std::string_view input) {
  bench::Reply whole;
  protocol.decode(asked, input, kMaxReplyBytes, whole);
  check(whole.size <= input.size(), "a reply lies within its bytes");

  std::size_t received = 0;
  for (const std::string_view piece : pieces_of(input)) {
    received += piece.size();
    bench::Reply early;
    protocol.decode(asked, input.substr(0, received), kMaxReplyBytes, early);
    if (early.kind != Kind::kIncomplete) {
      check(early.kind == whole.kind && early.size == whole.size && early.text == whole.text &&
                early.sum == whole.sum && early.entries == whole.entries,
            "later bytes never change a verdict");
      return;
    }
  }
}

}  // namespace

void test_one(std::string_view input) {
  using enum bench::Command;
  for (const bench::ProtocolSpec& spec : bench::kProtocols) {
    for (const bench::Command asked : {kAuthenticate, kSelect, kGet, kSet, kDelete, kIncrement}) {
      check_reply(spec.implementation(), asked, input);
    }
  }
}

}  // namespace floe::fuzz
