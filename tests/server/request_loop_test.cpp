// The Redis port's commands and the loop that both ports share, without sockets.
#include <gtest/gtest.h>

#include "floe/server/protocols/limits.h"
#include "floe/server/protocols/resp/command_table.h"
#include "floe/tests/server/in_process_server.h"

namespace floe::testing {
namespace {

constexpr auto kNative = InProcessServer::Port::kNative;

v1::Request native_get(const std::string& key) {
  v1::Request request;
  request.mutable_get()->set_key(key);
  return request;
}

class RequestLoopTest : public ::testing::Test {
 protected:
  InProcessServer server_;
  InProcessClient client_{server_};
  InProcessClient other_{server_};
};

TEST_F(RequestLoopTest, APipelineOfManySlicesIsAnsweredInOrder) {
  std::string requests;
  std::string expected;
  for (int i = 1; i <= 1000; ++i) {
    requests += resp_request({"INCR", "n"});
    expected += ":" + std::to_string(i) + "\r\n";
  }
  client_.send(requests);
  EXPECT_EQ(client_.finish(), expected);
}

TEST_F(RequestLoopTest, NothingIsAnsweredBeforeItsLastByte) {
  for (const char byte : resp_request({"SET", "a", "1"})) {
    ASSERT_EQ(client_.take_output(), "");
    client_.send({&byte, 1});
  }
  EXPECT_EQ(client_.take_output(), "+OK\r\n");
}

TEST_F(RequestLoopTest, ACommandWhoseReplyNeedsMoreRoomTakesEffectOnce) {
  const std::string large(300'000, 'x');
  ASSERT_EQ(other_.call({"SET", "a", large}), "+OK\r\n");
  EXPECT_EQ(client_.call({"GETDEL", "a"}), "$300000\r\n" + large + "\r\n");
  EXPECT_EQ(client_.call({"EXISTS", "a"}), ":0\r\n");
}

TEST_F(RequestLoopTest, BothPortsShareOneKeyspaceAndCountTheirOwnCalls) {
  InProcessClient native(server_, kNative);
  client_.call({"SET", "a", "text"});
  client_.call({"INCR", "a"});
  EXPECT_EQ(native.call(native_get("a")).get().entry().value(), "text");

  std::string counted;
  for (const Report::Command& command : server_.report().commands) {
    if (command.calls > 0) {
      counted.append(command.protocol).append(" ").append(command.name);
      counted.append(command.errors > 0 ? " failed, " : ", ");
    }
  }
  EXPECT_EQ(counted, "native get, resp set, resp incr failed, ");
}

TEST_F(RequestLoopTest, NativeExistsGivesTheVersionOfALiveKey) {
  InProcessClient native(server_, kNative);
  v1::Request exists;
  exists.mutable_exists()->set_key("a");
  EXPECT_FALSE(native.call(exists).exists().found());

  client_.call({"SET", "a", ""});
  const v1::ExistsResponse present = native.call(exists).exists();
  EXPECT_TRUE(present.found());
  EXPECT_EQ(present.version(), native.call(native_get("a")).get().entry().version());

  client_.call({"SET", "a", "", "PXAT", "1"});
  EXPECT_EQ(native.call(exists).exists().version(), kNoVersion);
  exists.mutable_exists()->set_key(std::string(kMaxKeyBytes + 1, 'k'));
  EXPECT_EQ(native.call(exists).error().code(), v1::ERROR_CODE_KEY_TOO_LARGE);
}

TEST_F(RequestLoopTest, AWriteToAWatchedKeyAbortsTheTransaction) {
  client_.call({"WATCH", "a"});
  client_.call({"MULTI"});
  EXPECT_EQ(client_.call({"SET", "a", "mine"}), "+QUEUED\r\n");
  other_.call({"SET", "a", "theirs"});
  EXPECT_EQ(client_.call({"EXEC"}), "*-1\r\n");
  EXPECT_EQ(client_.call({"GET", "a"}), "$6\r\ntheirs\r\n");
}

TEST_F(RequestLoopTest, ADeferredWriteHoldsOnlyTheRequestsBehindIt) {
  ASSERT_EQ(other_.call({"CLIENT", "PAUSE", "600000", "WRITE"}), "+OK\r\n");
  client_.send(resp_request({"GET", "n"}) + resp_request({"INCR", "n"}) +
               resp_request({"GET", "n"}));
  EXPECT_EQ(client_.take_output(), "$-1\r\n");
  EXPECT_TRUE(client_.is_waiting());

  ASSERT_EQ(other_.call({"CLIENT", "UNPAUSE"}), "+OK\r\n");
  EXPECT_EQ(client_.finish(), ":1\r\n$1\r\n1\r\n");
}

TEST_F(RequestLoopTest, ASubscriberGetsEveryChangeAfterItsConfirmation) {
  ASSERT_EQ(client_.call({"CONFIG", "SET", "notify-keyspace-events", "K$"}), "+OK\r\n");
  ASSERT_TRUE(client_.call({"SUBSCRIBE", "__keyspace@0__:a"}).ends_with(":1\r\n"));
  other_.call({"SET", "a", "1"});
  const Instant give_up = clock_now() + std::chrono::minutes(1);
  std::string pushed;
  while (pushed.empty() && clock_now() < give_up) {
    pushed = client_.take_output();
  }
  EXPECT_EQ(pushed, resp_request({"message", "__keyspace@0__:a", "set"}));
}

TEST_F(RequestLoopTest, EveryCommandThatTakesArgumentsRefusesToRunWithoutThem) {
  for (const resp::Command& command : resp::commands()) {
    if (!command.is_subcommand() && !command.accepts(1)) {
      EXPECT_TRUE(client_.call({command.name}).starts_with("-ERR wrong number")) << command.name;
    }
  }
}

TEST(RequestLimits, BothPortsCloseAfterTheSameNumberOfWrongPasswords) {
  ServerOptions options;
  options.password.emplace("right");
  InProcessServer server(options);
  InProcessClient resp(server);
  InProcessClient native(server, kNative);
  v1::Request auth;
  auth.mutable_auth()->set_password("wrong");
  for (int i = 0; i < kMaxWrongPasswords; ++i) {
    ASSERT_FALSE(resp.is_closed() || native.is_closed());
    EXPECT_TRUE(resp.call({"AUTH", "wrong"}).starts_with("-WRONGPASS"));
    EXPECT_EQ(native.call(auth).error().code(), v1::ERROR_CODE_WRONG_PASSWORD);
  }
  EXPECT_TRUE(resp.is_closed() && native.is_closed());
}

TEST(RequestLimits, BothPortsRefuseALargeRequestBeforeThePassword) {
  ServerOptions options;
  options.password.emplace("right");
  InProcessServer server(options);
  InProcessClient resp(server);
  InProcessClient native(server, kNative);
  const std::string key(kMaxRequestBytesBeforeAuth, 'k');
  EXPECT_TRUE(resp.call({"GET", key}).starts_with("-ERR Protocol error"));
  EXPECT_EQ(native.call(native_get(key)).error().code(), v1::ERROR_CODE_FRAME_TOO_LARGE);
  EXPECT_TRUE(resp.is_closed() && native.is_closed());
}

}  // namespace
}  // namespace floe::testing
