// The native protocol on a keyspace that is not a primary.
#include <gtest/gtest.h>

#include "floe/tests/server/in_process_server.h"

namespace floe {
namespace {

class NativeModesTest : public ::testing::Test {
 protected:
  // These tests set the keyspace's mode themselves, so the thread that would undo that must end.
  void SetUp() override { server_.replication().drain(); }

  // Sends the command with every field at its default, but for a range of all keys.
  v1::Response call(const std::string& command) {
    v1::Request request;
    google::protobuf::Message& arguments = *v1::Request::GetReflection()->MutableMessage(
        &request, v1::Request::descriptor()->FindFieldByName(command));
    if (const auto* const range = arguments.GetDescriptor()->FindFieldByName("range")) {
      arguments.GetReflection()->MutableMessage(&arguments, range);
    }
    return client_.call(request);
  }

  testing::InProcessServer server_;
  testing::InProcessClient client_{server_, testing::InProcessServer::Port::kNative};
};

TEST_F(NativeModesTest, ALoadEndsWatchesAndRefusesEveryDataCommand) {
  ASSERT_TRUE(call("watch").has_watch());
  server_.keyspace().begin_load();
  EXPECT_EQ(client_.take_response().watch_ended().reason(), v1::WATCH_END_REASON_DATA_REPLACED);

  for (const char* command :
       {"get", "exists", "set", "delete", "increment", "ttl", "expire", "persist", "scan", "count",
        "delete_range", "txn", "multi_get", "watch", "ping", "eval", "flush"}) {
    EXPECT_EQ(call(command).error().code(), v1::ERROR_CODE_LOADING) << command;
  }
  EXPECT_TRUE(call("stats").has_stats());
  EXPECT_TRUE(call("select").has_select());
}

TEST_F(NativeModesTest, ARefusedRangeDeleteSaysWhy) {
  ASSERT_TRUE(call("set").set().applied());
  server_.keyspace().set_disk_failed(true);
  EXPECT_EQ(call("delete_range").error().code(), v1::ERROR_CODE_DISK_FAILED);
  EXPECT_EQ(call("count").count().count(), 1U);

  server_.keyspace().set_disk_failed(false);
  server_.keyspace().follow();
  EXPECT_EQ(call("delete_range").error().code(), v1::ERROR_CODE_READ_ONLY);
  EXPECT_TRUE(call("txn").txn().succeeded());
}

}  // namespace
}  // namespace floe
