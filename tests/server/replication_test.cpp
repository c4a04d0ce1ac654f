// A primary and a replica in one process, with the test in control of each message between them.
#include <thread>

#include <gtest/gtest.h>

#include "floe/tests/server/in_process_replica.h"

namespace floe::testing {
namespace {

ServerOptions with_small_backlog() {
  ServerOptions options;
  options.replication.backlog_bytes = std::size_t{1} << 20U;
  return options;
}

class ReplicationTest : public ::testing::Test {
 protected:
  // The second write reaches the replica as a change, after its first sync.
  void SetUp() override {
    client_.call({"SET", "before", "1"});
    replica_.follow_until("before", "1");
    client_.call({"SET", "after", "1"});
    replica_.follow_until("after", "1");
  }

  std::uint64_t full_syncs() { return primary_.replication().status().source.full_syncs; }

  InProcessServer primary_{with_small_backlog()};
  InProcessClient client_{primary_};
  InProcessReplica replica_{primary_};
};

TEST_F(ReplicationTest, ALostAnswerIsSentAgainWithoutAFullSync) {
  client_.call({"INCR", "n"});
  while (replica_.pull().events().empty()) {
  }
  replica_.reconnect();
  client_.call({"SET", "last", "1"});
  replica_.follow_until("last", "1");
  EXPECT_EQ(replica_.get("n"), "1");
  EXPECT_EQ(full_syncs(), 1U);
}

TEST_F(ReplicationTest, WaitIsAnsweredOnlyOnceTheReplicaHasAcknowledged) {
  client_.send(resp_request({"SET", "a", "1"}) + resp_request({"WAIT", "1", "0"}));
  replica_.follow_until("a", "1");
  EXPECT_EQ(client_.take_output().find(':'), std::string::npos);
  ASSERT_TRUE(client_.is_waiting());

  InProcessClient(primary_).call({"SET", "news", "1"});
  replica_.pull();
  EXPECT_TRUE(client_.finish().ends_with(":1\r\n"));
}

TEST_F(ReplicationTest, ARestartedReplicaIsCountedOnce) {
  // The first replica acknowledges every write, and then falls silent as if it had been stopped.
  replica_.pull();
  InProcessReplica restarted(primary_);
  restarted.follow_until("after", "1");
  for (int i = 0; i < 2; ++i) {
    restarted.apply(restarted.pull());
  }
  EXPECT_EQ(client_.call({"WAIT", "2", "1"}), ":1\r\n");
}

TEST_F(ReplicationTest, AReplicaNeverShowsPartOfATransaction) {
  for (int i = 1; i <= 100; ++i) {
    client_.call({"MSET", "a", std::to_string(i), "b", std::to_string(i)});
  }
  while (replica_.get("a") != "100") {
    replica_.apply(replica_.pull());
    ASSERT_EQ(replica_.get("a"), replica_.get("b"));
  }
}

TEST_F(ReplicationTest, AReplicaGetsTimeToApplyALargeValue) {
  const std::string large(std::size_t{60} << 20U, 'x');
  const Instant began_at = clock_now();
  client_.call({"MSET", "large", large, "last", "1"});
  replica_.follow_until("last", "1");

  // The replica stays silent for longer than a small change would excuse, while writes go on.
  const Instant busy_until = clock_now() + std::chrono::milliseconds(1500);
  for (int i = 0; i < 400; ++i) {
    client_.send(resp_request({"SET", "filler", std::string(30'000, 'x')}));
  }
  client_.send(resp_request({"SET", "last", "2"}));
  while (clock_now() < busy_until) {
    client_.take_output();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  replica_.apply(replica_.pull());
  // On a very slow machine the replica has used up its 4.75 s, and may rightly be left behind.
  const bool was_in_time = clock_now() - began_at < std::chrono::milliseconds(4500);
  while (replica_.get("last") != "2") {
    client_.take_output();
    replica_.apply(replica_.pull());
  }
  EXPECT_LE(full_syncs(), was_in_time ? 1U : 2U);
}

TEST_F(ReplicationTest, AReplicaThatFallsOutOfTheBacklogTakesAFullSync) {
  replica_.reconnect();
  client_.call({"DEL", "before"});
  for (int i = 0; i < 400; ++i) {
    client_.call({"SET", "filler", std::string(30'000, 'x')});
  }
  client_.call({"SET", "last", "1"});
  // Changes reach the backlog a moment after their replies.
  InProcessReplica witness(primary_);
  witness.follow_until("last", "1");
  client_.call({"SET", "last", "2"});
  witness.follow_until("last", "2");

  replica_.follow_until("last", "2");
  EXPECT_EQ(replica_.get("before"), std::nullopt);
  EXPECT_EQ(full_syncs(), 3U);
}

}  // namespace
}  // namespace floe::testing
