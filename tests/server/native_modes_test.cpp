// The native protocol on a keyspace that is not a primary, with a worker and no sockets.
#include <chrono>
#include <thread>

#include <gtest/gtest.h>

#include "floe/proto/framing.h"
#include "floe/server/protocols/native/native_protocol.h"
#include "floe/server/runtime/workers/worker.h"
#include "floe/server/services/telemetry/telemetry.h"
#include "floe/server/services/watch/hub.h"
#include "floe/v1/floe.pb.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

class NativeModesTest : public ::testing::Test {
 protected:
  // Sends the command with every field at its default, but for a range of all keys.
  v1::Response call(const std::string& command) {
    v1::Request request;
    google::protobuf::Message& arguments = *v1::Request::GetReflection()->MutableMessage(
        &request, v1::Request::descriptor()->FindFieldByName(command));
    if (const auto* const range = arguments.GetDescriptor()->FindFieldByName("range")) {
      arguments.GetReflection()->MutableMessage(&arguments, range);
    }
    job_.input.force_append(static_cast<char>(request.ByteSizeLong()) +
                            request.SerializeAsString());
    while (run_worker() == Mail::Kind::kParked) {
      const auto give_up = std::chrono::steady_clock::now() + 60s;
      while (!job_.handle->orders().resume) {
        check(std::chrono::steady_clock::now() < give_up, "a parked exchange is resumed");
        std::this_thread::sleep_for(1ms);
      }
    }
    return take_response();
  }

  Mail::Kind run_worker() {
    queue_.push(hazards_, &job_);
    while (worker_.run_briefly()) {
    }
    return inbox_.take(hazards_).value_or(Mail{}).kind;
  }

  v1::Response take_response() {
    const Frame frame = read_frame(job_.output.bytes(), job_.output.size());
    v1::Response response;
    EXPECT_TRUE(response.ParseFromString(std::string(frame.payload)));
    job_.output.consume(frame.size);
    return response;
  }

  const ServerOptions options_{};
  Keyspace keyspace_{{}};
  const std::shared_ptr<watch::Hub> hub_ = std::make_shared<watch::Hub>(keyspace_);
  BufferBudget budget_{std::size_t{1} << 20U};
  ConnectionLimit connections_{1};
  Telemetry telemetry_{options_, keyspace_, nullptr, budget_, connections_};
  const std::unique_ptr<Protocol> protocol_ =
      native::make_protocol({options_, keyspace_, budget_, telemetry_, hub_.get()});
  HazardDomain domain_;
  HazardThread hazards_{domain_};
  JobQueue queue_;
  Inbox inbox_;
  Worker worker_{keyspace_, {&protocol_, 1}, queue_, domain_, telemetry_.add_thread()};
  Job job_{budget_, inbox_, 0, protocol_->make_state()};
};

TEST_F(NativeModesTest, ALoadEndsWatchesAndRefusesEveryDataCommand) {
  ASSERT_TRUE(call("watch").has_watch());
  keyspace_.begin_load();
  job_.handle->move_to(job_.output);
  EXPECT_EQ(take_response().watch_ended().reason(), v1::WATCH_END_REASON_DATA_REPLACED);

  for (const char* command :
       {"get", "set", "delete", "increment", "ttl", "expire", "persist", "scan", "count",
        "delete_range", "txn", "multi_get", "watch", "ping"}) {
    EXPECT_EQ(call(command).error().code(), v1::ERROR_CODE_LOADING) << command;
  }
  EXPECT_TRUE(call("stats").has_stats());
}

TEST_F(NativeModesTest, ARefusedRangeDeleteSaysWhy) {
  ASSERT_TRUE(call("set").set().applied());
  keyspace_.set_disk_failed(true);
  EXPECT_EQ(call("delete_range").error().code(), v1::ERROR_CODE_DISK_FAILED);
  EXPECT_EQ(call("count").count().count(), 1U);

  keyspace_.set_disk_failed(false);
  keyspace_.follow();
  EXPECT_EQ(call("delete_range").error().code(), v1::ERROR_CODE_READ_ONLY);
  EXPECT_TRUE(call("txn").txn().succeeded());
}

}  // namespace
}  // namespace floe
