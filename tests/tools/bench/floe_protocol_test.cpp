#include <gtest/gtest.h>

#include "floe/tests/client/messages.h"
#include "floe/tools/bench/protocol.h"
#include "floe/tools/bench/random.h"

namespace floe::bench {
namespace {

using client::framed;
using client::response_frame;
using Kind = Reply::Kind;

TEST(FloeProtocol, WritesTheBytesThatTheGeneratedCodeDoes) {
  Random random(1);
  const auto any_magnitude = [&] { return (random.next() >> random.below(64)) | 1; };
  for (int round = 0; round < 2'000; ++round) {
    const std::uint64_t id = any_magnitude();
    const std::uint64_t ttl_ms = round % 2 == 0 ? 0 : any_magnitude();
    const std::string key(1 + random.below(200), 'k');
    const std::string tail(random.below(round % 8 == 0 ? 20'000 : 200), 'v');
    transport::ByteQueue out;
    floe_protocol().authenticate(id, key, out);
    floe_protocol().get(id, key, out);
    floe_protocol().set(id, key, {"head", tail}, {ttl_ms}, out);
    floe_protocol().set(id, key, {"head", tail}, {ttl_ms, Condition::kIfAbsent}, out);
    floe_protocol().set(id, key, {"head", tail}, {ttl_ms, Condition::kIfPresent}, out);
    floe_protocol().remove(id, key, out);
    floe_protocol().increment(id, key, 1'000, out);
    floe_protocol().scan(id, key, tail, 200, out);

    v1::Request request;
    request.set_id(id);
    request.mutable_auth()->set_password(key);
    std::string expected = framed(request);
    request.mutable_get()->set_key(key);
    expected += framed(request);
    request.mutable_set()->set_key(key);
    request.mutable_set()->set_value("head" + tail);
    if (ttl_ms != 0) {
      request.mutable_set()->set_ttl_ms(ttl_ms);
    }
    expected += framed(request);
    request.mutable_set()->set_if_absent(true);
    expected += framed(request);
    request.mutable_set()->set_if_present(true);
    expected += framed(request);
    request.mutable_delete_()->set_key(key);
    expected += framed(request);
    request.mutable_increment()->set_key(key);
    request.mutable_increment()->set_delta(1'000);
    expected += framed(request);
    request.mutable_scan()->mutable_range()->set_start(key);
    request.mutable_scan()->mutable_range()->set_end(tail);
    request.mutable_scan()->set_limit(200);
    expected += framed(request);
    ASSERT_EQ(out.bytes(), expected);
  }
}

TEST(FloeProtocol, ReadsEachKindOfReply) {
  const std::tuple<std::string, Kind, std::string_view> cases[] = {
      {response_frame(R"(id: 300 get { entry { value: "v" version: 1 } })"), Kind::kValue, "v"},
      {response_frame("id: 1 get { entry {} }"), Kind::kValue, ""},
      {response_frame("id: 1 get {}"), Kind::kMiss, ""},
      {response_frame("id: 1 set { applied: true version: 1 }"), Kind::kStored, ""},
      {response_frame("id: 1 set { version: 1 }"), Kind::kNotStored, ""},
      {response_frame("id: 1 delete { deleted: true }"), Kind::kDeleted, ""},
      {response_frame("id: 1 delete {}"), Kind::kMiss, ""},
      {response_frame("id: 1 increment { value: 3 }"), Kind::kSum, ""},
      {response_frame("id: 1 ping {}"), Kind::kOther, ""},
      {response_frame("id: 1 auth {}"), Kind::kAuthenticated, ""},
      {response_frame(R"(id: 1 error { code: 9 message: "full" })"), Kind::kRefusal, "full"},
      {response_frame(R"(error { message: "bye" })"), Kind::kClosing, "bye"},
      {response_frame("ping {}"), Kind::kNotice, ""},
      {"\x05\x08", Kind::kIncomplete, ""},
      {"\x02\x1A\x7F", Kind::kUnreadable, ""},
      {"\xFF\x7F", Kind::kTooLarge, ""},
  };
  for (const auto& [bytes, kind, text] : cases) {
    Reply reply;
    floe_protocol().decode(Command::kGet, bytes, 1'000, reply);
    EXPECT_EQ(reply.kind, kind) << testing::PrintToString(bytes);
    EXPECT_EQ(reply.text, text);
  }
}

TEST(FloeProtocol, ReadsAPageAndStaysInsideADamagedOne) {
  const std::string frame = response_frame(R"(id: 300 scan {
      entries { key: "a" value: "1" version: 5 } entries { key: "b" expires_at_ms: 7 }
      remaining { start: "c" end: "d" } })");
  Reply reply;
  floe_protocol().decode(Command::kGet, frame, 1'000, reply);
  EXPECT_EQ(reply.id, 300U);
  EXPECT_EQ(reply.size, frame.size());
  EXPECT_EQ(reply.entries, (decltype(reply.entries){{"a", "1"}, {"b", ""}}));
  EXPECT_EQ(reply.resume_at, "c");

  Random random(1);
  for (int round = 0; round < 5'000; ++round) {
    std::string damaged = frame;
    damaged[random.below(damaged.size())] = static_cast<char>(random.next());
    reply.entries.clear();
    floe_protocol().decode(Command::kGet, damaged, 1'000, reply);
    for (const auto& [key, value] : reply.entries) {
      ASSERT_NE(damaged.find(key), std::string::npos);
      ASSERT_NE(damaged.find(value), std::string::npos);
    }
  }
}

}  // namespace
}  // namespace floe::bench
