#include <atomic>

#include "floe/tests/storage/fixture.h"
#include "floe/tests/support/recording_consumer.h"

namespace floe::testing {
namespace {

class ReplicaMode : public KeyspaceFixture {
 protected:
  ReplicaMode() {
    Batch(session).set("dropped", "");
    keyspace.begin_load();
    restore({{.version = 7, .key = "loaded", .value = "v", .deadline = clock.now_ms() + 5}});
    keyspace.end_load(10);
    keyspace.follow();
  }

  void restore(const std::vector<FeedEvent>& events) {
    EXPECT_TRUE(Batch(session).restore(events));
  }
};

INSTANTIATE_TEST_SUITE_P(Each, ReplicaMode, all_variants(), variant_name);

TEST_P(ReplicaMode, KeepsGivenVersionsAndRefusesWrites) {
  EXPECT_EQ(Batch(session).get("dropped"), nullptr);
  EXPECT_EQ(Batch(session).get("loaded")->version(), 7U);
  EXPECT_EQ(Batch(session).set("k", "").status, Status::kReadOnly);
  EXPECT_EQ(Batch(session).erase("loaded").status, Status::kReadOnly);
  EXPECT_EQ(Batch(session).transact({{"k"}, [](Draft&) { return Verdict{}; }}).status,
            Status::kReadOnly);
  KeyRange all;
  EXPECT_EQ(Batch(session).erase_range(all, 9).status, Status::kReadOnly);
  EXPECT_EQ(total(Counter::kKeys), 1);
}

TEST_P(ReplicaMode, ALoadLeavesNoTombstoneThatLeadsToAFreedRecord) {
  keyspace.promote(kNoVersion);
  Session busy(keyspace);
  {
    const Batch pinned(session);
    Batch(busy).set("gone", "secret");
    Batch(busy).erase("gone");
  }
  keyspace.begin_load();
  keyspace.end_load(10);
  keyspace.follow();
  EXPECT_EQ(Batch(session).get("gone"), nullptr);
  Batch batch(session);
  IndexHint hint;
  EXPECT_EQ(index().find(batch.guard(), "gone", hint), nullptr);
}

TEST_P(ReplicaMode, HidesADueKeyAndExpiresItOnlyOncePromoted) {
  clock.advance(5);
  settle();
  EXPECT_EQ(Batch(session).get("loaded"), nullptr);
  EXPECT_EQ(total(Counter::kKeys), 1);
  const Version floor = Version{1} << 62U;
  keyspace.promote(floor);
  settle();
  EXPECT_EQ(total(Counter::kKeys), 0);
  EXPECT_GT(Batch(session).set("k", "").version, floor);
}

TEST_P(ReplicaMode, ReadersNeverSeePartOfATransaction) {
  std::atomic<bool> done = false;
  run_threads(3, [&](std::size_t id) {
    Session own(keyspace);
    for (Version version = 10; id == 0 && version < 20000; ++version) {
      const std::array<FeedEvent, 2> both{
          {{.version = version, .key = "a"}, {.version = version, .key = "b"}}};
      EXPECT_TRUE(Batch(own).restore(both));
    }
    while (id != 0 && !done) {
      Batch batch(own);
      if (const Record* first = batch.get("a")) {
        const Record* const second = batch.get("b");
        ASSERT_TRUE(second != nullptr && second->version() >= first->version());
      }
    }
    done = true;
  });
}

TEST_P(ReplicaMode, ALoadInterruptsConsumersAndTheFeedThenCarriesLowerVersions) {
  Keyspace real({.index = GetParam().index});
  Session own(real);
  const auto consumer = std::make_shared<RecordingConsumer>();
  const auto await_watermark = [&](Version least) {
    while (consumer->watermark() < least) {
      nap(kTidyInterval);
    }
  };
  real.subscribe(consumer);
  await_watermark(1);
  Batch(own).set("before", "");
  real.begin_load();
  EXPECT_EQ(consumer->watermark(), kNoVersion);

  real.subscribe(consumer);
  real.end_load(10);
  real.follow();
  await_watermark(10);
  const std::array<FeedEvent, 1> after{{{.version = 12, .key = "after"}}};
  EXPECT_TRUE(Batch(own).restore(after));
  await_watermark(13);
  ASSERT_EQ(consumer->events().size(), 2U);
  EXPECT_EQ(consumer->events()[1].key, "after");
}

}  // namespace
}  // namespace floe::testing
