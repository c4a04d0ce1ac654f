// Scripts and flushes on the native port, while the server changes state around them.
#include <thread>

#include <gtest/gtest.h>

#include "floe/server/protocols/native/reply.h"
#include "floe/tests/client/messages.h"
#include "floe/tests/server/in_process_server.h"

namespace floe {
namespace {

class NativeScriptsTest : public ::testing::Test {
 protected:
  // These tests set the keyspace's mode themselves, so the thread that would undo that must end.
  void SetUp() override { server_.replication().drain(); }

  v1::Response call(const std::string& text) {
    return client_.call(client::from_text<v1::Request>(text));
  }

  // The client is left alone meanwhile, so the result stays uncollected.
  void start_long_write_and_await_its_commit() {
    client_.send(client::framed(client::from_text<v1::Request>(
        R"(eval { source: "for i = 1, 2e7 do end return redis.call('INCR', 'n') " })")));
    ASSERT_TRUE(client_.is_waiting());
    const Instant give_up = clock_now() + std::chrono::minutes(1);
    while (observer_.call({"EXISTS", "n"}) != ":1\r\n") {
      ASSERT_LT(clock_now(), give_up);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

  static ServerOptions patient_options() {
    ServerOptions options;
    options.script_timeout = std::chrono::minutes(1);
    return options;
  }

  testing::InProcessServer server_{patient_options()};
  testing::InProcessClient client_{server_, testing::InProcessServer::Port::kNative};
  testing::InProcessClient observer_{server_};
};

TEST_F(NativeScriptsTest, AParkedScriptThatCommittedIsAnsweredThoughALoadHasBegun) {
  start_long_write_and_await_its_commit();
  server_.keyspace().begin_load();
  EXPECT_EQ(client_.take_response().eval().value().integer(), 1);
  EXPECT_EQ(call(R"(eval { source: "return 1" })").error().code(), v1::ERROR_CODE_LOADING);
}

TEST_F(NativeScriptsTest, AParkedScriptThatCommittedIsAnsweredByWhatIsNowAReplica) {
  start_long_write_and_await_its_commit();
  server_.keyspace().follow();
  EXPECT_NE(client_.take_response().eval().version(), kNoVersion);
}

TEST_F(NativeScriptsTest, AFlushThatCommittedIsAnsweredByWhatIsNowAReplica) {
  observer_.call({"SET", "k", "v"});
  client_.send(
      client::framed(client::from_text<v1::Request>("flush { scope: FLUSH_SCOPE_ALL_DATABASES }")));
  while (observer_.call({"EXISTS", "k"}) != ":0\r\n") {
    std::this_thread::yield();
  }
  server_.keyspace().follow();
  EXPECT_TRUE(client_.take_response().has_flush());
}

// A double takes 4 bytes in Redis's protocol and 11 in ours.
TEST_F(NativeScriptsTest, AReplyThatOutgrowsItsRoomDoesNotRunTheScriptAgain) {
  int runs = 0;
  for (const int count : {100, 1'000, 10'000, 100'000}) {
    const v1::Response response =
        call(R"(eval { source: "local one, all = {double = 1}, {redis.call('INCR', 'n')} )"
             "for i = 1, " +
             std::to_string(count) + R"( do all[i + 1] = one end return all" })");
    const v1::ScriptArray& array = response.eval().value().array();
    ASSERT_EQ(array.elements_size(), count + 1);
    EXPECT_EQ(array.elements(0).integer(), ++runs);
  }
}

TEST_F(NativeScriptsTest, ARefusedWriteHasItsOwnCode) {
  const auto expect_refusal = [&](v1::ErrorCode code) {
    EXPECT_EQ(call(R"(eval { source: "return redis.call('SET', 'k', 1) " })").error().code(), code);
    EXPECT_EQ(call(R"(eval { source: "#!lua\nreturn 1" })").error().code(), code);
    EXPECT_EQ(call("flush { scope: FLUSH_SCOPE_SELECTED_DATABASE }").error().code(), code);
    EXPECT_TRUE(call(R"(eval { source: "return redis.call('GET', 'k') " })").eval().value().nil());
  };
  server_.keyspace().set_disk_failed(true);
  expect_refusal(v1::ERROR_CODE_DISK_FAILED);
  server_.keyspace().set_disk_failed(false);
  server_.keyspace().follow();
  expect_refusal(v1::ERROR_CODE_READ_ONLY);
}

TEST(ScriptValue, ReadsOnlyOneWholeValue) {
  for (const char* reply : {"", "\r\n", ":1", ":x\r\n", ":1\r\n:2\r\n", "$2\r\na\r\n",
                            "=1\r\na\r\n", "*2\r\n:1\r\n", "%4000000000\r\n", "?\r\n"}) {
    EXPECT_FALSE(native::ScriptValue::read(reply)) << reply;
  }
  EXPECT_TRUE(native::ScriptValue::read("*0\r\n"));
}

}  // namespace
}  // namespace floe
