#include <gtest/gtest.h>

#include "floe/tools/bench/protocol.h"

namespace floe::bench {
namespace {

using Kind = Reply::Kind;

struct Case {
  Command asked;
  std::string bytes;
  Kind kind;
};

std::string requests_of(const Protocol& protocol) {
  transport::ByteQueue out;
  protocol.get(1, "k", out);
  protocol.set(2, "k", {"a", "b"}, {}, out);
  protocol.set(3, "k", {"a", ""}, {1'500, Condition::kIfAbsent}, out);
  protocol.set(4, "k", {}, {0, Condition::kIfPresent}, out);
  protocol.remove(5, "k", out);
  protocol.increment(6, "k", 10, out);
  return std::string(out.bytes());
}

// A well-formed reply must also be incomplete until its last byte, and take no byte of the next.
void expect_replies(const Protocol& protocol, std::initializer_list<Case> cases) {
  constexpr std::size_t kMaxBytes = 100;
  for (const auto& [asked, bytes, kind] : cases) {
    SCOPED_TRACE(bytes);
    Reply reply;
    protocol.decode(asked, bytes + "next", kMaxBytes, reply);
    EXPECT_EQ(reply.kind, kind);
    if (kind == Kind::kUnreadable || kind == Kind::kTooLarge) {
      continue;
    }
    EXPECT_EQ(reply.size, bytes.size());
    for (std::size_t size = 0; size < bytes.size(); ++size) {
      protocol.decode(asked, bytes.substr(0, size), kMaxBytes, reply);
      EXPECT_EQ(reply.kind, Kind::kIncomplete);
    }
  }
}

TEST(RespProtocol, WritesEachRequest) {
  EXPECT_EQ(requests_of(resp_protocol()),
            "*2\r\n$3\r\nGET\r\n$1\r\nk\r\n"
            "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\nab\r\n"
            "*6\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\na\r\n$2\r\nPX\r\n$4\r\n1500\r\n$2\r\nNX\r\n"
            "*4\r\n$3\r\nSET\r\n$1\r\nk\r\n$0\r\n\r\n$2\r\nXX\r\n"
            "*2\r\n$3\r\nDEL\r\n$1\r\nk\r\n"
            "*3\r\n$6\r\nINCRBY\r\n$1\r\nk\r\n$2\r\n10\r\n");
}

TEST(RespProtocol, ReadsEachKindOfReply) {
  expect_replies(resp_protocol(), {{Command::kGet, "$4\r\na\r\nb\r\n", Kind::kValue},
                                   {Command::kGet, "$-1\r\n", Kind::kMiss},
                                   {Command::kSet, "$-1\r\n", Kind::kNotStored},
                                   {Command::kSet, "+OK\r\n", Kind::kStored},
                                   {Command::kSet, "+QUEUED\r\n", Kind::kOther},
                                   {Command::kAuthenticate, "+OK\r\n", Kind::kAuthenticated},
                                   {Command::kDelete, ":1\r\n", Kind::kDeleted},
                                   {Command::kDelete, ":0\r\n", Kind::kMiss},
                                   {Command::kDelete, ":2\r\n", Kind::kOther},
                                   {Command::kIncrement, ":-7\r\n", Kind::kSum},
                                   {Command::kGet, "-ERR no\r\n", Kind::kRefusal},
                                   {Command::kGet, "$1\r\nab\r\n", Kind::kUnreadable},
                                   {Command::kGet, "$-2\r\n", Kind::kUnreadable},
                                   {Command::kGet, "\r\n", Kind::kUnreadable},
                                   {Command::kGet, std::string(5'000, '+'), Kind::kUnreadable},
                                   {Command::kGet, "$101\r\n", Kind::kTooLarge}});
}

TEST(MemcachedProtocol, WritesEachRequest) {
  EXPECT_EQ(requests_of(memcached_protocol()),
            "mg k v\r\nms k 2\r\nab\r\nms k 1 T2 ME\r\na\r\nms k 0 MR\r\n\r\nmd k\r\n"
            "ma k v D10\r\n");
}

TEST(MemcachedProtocol, ReadsEachKindOfReply) {
  expect_replies(memcached_protocol(), {{Command::kGet, "VA 2\r\nab\r\n", Kind::kValue},
                                        {Command::kGet, "EN\r\n", Kind::kMiss},
                                        {Command::kSet, "HD\r\n", Kind::kStored},
                                        {Command::kSet, "NS\r\n", Kind::kNotStored},
                                        {Command::kDelete, "HD\r\n", Kind::kDeleted},
                                        {Command::kDelete, "NF\r\n", Kind::kMiss},
                                        {Command::kIncrement, "VA 2\r\n17\r\n", Kind::kSum},
                                        {Command::kSet, "SERVER_ERROR full\r\n", Kind::kRefusal},
                                        {Command::kGet, "+OK\r\n", Kind::kUnreadable}});
}

}  // namespace
}  // namespace floe::bench
