// What a primary held at its cap, a load and a replica with the same cap hold too.
#include <random>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

constexpr std::size_t kRefitCap = std::size_t{2} * 1024 * 1024;

class Refit : public KeyspaceFixture {
 protected:
  Refit() : KeyspaceFixture({.max_memory_bytes = kRefitCap}) { replica.begin_load(); }

  // Rising deadlines pack the primary's queue tightly, and key order shuffles them.
  void fill_primary(std::size_t key_bytes) {
    std::mt19937_64 random(1);
    for (UnixMillis deadline = clock.now_ms() + 1000;; ++deadline) {
      std::string key = std::to_string(random());
      key.resize(key_bytes, 'k');
      if (Batch(session).set(key, "", {.deadline = deadline}).status != Status::kOk) {
        return;
      }
    }
  }

  bool load_replica() {
    KeyRange all;
    bool fits = true;
    Batch(session).scan(all, Direction::kForward, SIZE_MAX, [&](const Record& record) {
      const FeedEvent event{
          .version = record.version(), .key = record.key(), .deadline = record.deadline()};
      return fits = Batch(applier).restore({&event, 1});
    });
    replica.end_load(keyspace.next_version());
    replica.follow();
    return fits;
  }

  bool apply(Cause cause, std::string_view key, std::string_view value = {}) {
    const FeedEvent event{
        .version = replica.next_version(), .cause = cause, .key = key, .value = value};
    return Batch(applier).restore({&event, 1});
  }

  Keyspace replica{with_variant({.max_memory_bytes = kRefitCap}), tuning()};
  Session applier{replica};
};

INSTANTIATE_TEST_SUITE_P(Each, Refit, all_variants(), variant_name);

TEST_P(Refit, ShortKeysWithDeadlinesLoadAgain) {
  fill_primary(16);
  EXPECT_TRUE(load_replica());
  EXPECT_LT(replica.stats().used_memory_bytes, kRefitCap / 10 * 12);
}

TEST_P(Refit, LongKeysWithDeadlinesLoadAgain) {
  fill_primary(400);
  EXPECT_TRUE(load_replica());
  EXPECT_LT(replica.stats().used_memory_bytes, kRefitCap / 10 * 12);
}

TEST_P(Refit, AReplicaThatIsFullRefusesOnlyWhatAddsToIt) {
  ASSERT_TRUE(load_replica());
  const std::string value(10'000, 'v');
  std::size_t count = 0;
  while (apply(Cause::kSet, numbered_key(count), value)) {
    ++count;
  }
  EXPECT_GT(count * value.size(), kRefitCap);
  EXPECT_LT(count * value.size(), kRefitCap / 10 * 11);
  EXPECT_TRUE(apply(Cause::kSet, numbered_key(0), value));
  EXPECT_TRUE(apply(Cause::kDelete, numbered_key(0)));
  EXPECT_TRUE(apply(Cause::kSet, numbered_key(count), value));
}

TEST_P(Refit, AReplicaDropsTheDeadlinesOfKeysThatItsPrimaryExpired) {
  fill_primary(16);
  ASSERT_TRUE(load_replica());
  std::map<UnixMillis, std::string> by_deadline;
  KeyRange all;
  Batch(session).scan(all, Direction::kForward, SIZE_MAX, [&](const Record& record) {
    return by_deadline.emplace(*record.deadline(), record.key()).second;
  });
  const std::size_t expired = by_deadline.size() / 4;
  for (auto key = by_deadline.begin(); by_deadline.size() > 3 * expired;
       key = by_deadline.erase(key)) {
    clock.advance(key->first - clock.now_ms());
    ASSERT_TRUE(apply(Cause::kExpire, key->second));
  }
  EXPECT_EQ(replica.store().epochs.total(Counter::kQueueEntries), std::ssize(by_deadline));
}

}  // namespace
}  // namespace floe::testing
