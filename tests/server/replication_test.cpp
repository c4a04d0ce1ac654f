// A primary and a replica in one process, with the test in control of each message between them.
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
