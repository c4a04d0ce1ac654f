#include <atomic>
#include <map>
#include <random>

#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/tests/storage/fixture.h"
#include "floe/tests/support/recording_consumer.h"

namespace floe::testing {
namespace {

class Feed : public KeyspaceFixture {
 protected:
  using Contents = std::map<std::string, std::pair<Version, std::string>>;

  void merge_all() {
    while (merger.step()) {
    }
  }

  Contents scan_in_pages() {
    Contents contents;
    KeyRange range;
    const auto keep = [&](const Record& record) {
      contents[std::string(record.key())] = {record.version(), std::string(record.value())};
      return true;
    };
    while (!Batch(session).scan(range, Direction::kForward, 5, keep)) {
    }
    return contents;
  }

  void churn(std::size_t seed, const std::atomic<bool>& stop) {
    Session own(keyspace);
    std::mt19937 random(seed);
    for (int round = 0; round < 5000 || !stop; ++round) {
      const std::string key = numbered_key(random() % 60);
      const std::string other = numbered_key(random() % 60);
      const std::string value(random() % 200, 'v');
      Batch batch(own);
      batch.set(key, value, {.deadline = batch.now_ms() + static_cast<UnixMillis>(random() % 9)});
      batch.erase(numbered_key(random() % 60));
      batch.transact({{key, other}, [=](Draft& draft) {
                        draft.set(other, value);
                        draft.set(key, "both", {.keep_deadline = true});
                        return Verdict{};
                      }});
      clock.advance(round % 10 == 0 ? 1 : 0);
    }
  }

  Merger merger{keyspace};
  const std::shared_ptr<RecordingConsumer> consumer = std::make_shared<RecordingConsumer>();
};

INSTANTIATE_TEST_SUITE_P(Each, Feed, all_variants(), variant_name);

TEST_P(Feed, CarriesEveryKindOfChangeOnlyWhileAttached) {
  Batch(session).set("before", "");
  keyspace.subscribe(consumer);
  merge_all();
  Batch(session).set("a", "1", {.deadline = clock.now_ms() + 1});
  Batch(session).erase("before");
  Batch(session).erase("absent");
  Batch(session).transact({{"c", "b", "a", "fleeting"}, [](Draft& draft) {
                             draft.set("c", "3");
                             draft.set("b", "2");
                             draft.set("fleeting", "");
                             draft.erase("fleeting");
                             return Verdict{};
                           }});
  clock.advance(1);
  settle();
  merge_all();
  keyspace.unsubscribe(consumer);
  merge_all();
  EXPECT_FALSE(keyspace.store().feed.is_active());

  const auto events = consumer->events();
  std::string seen;
  for (const auto& event : events) {
    seen += "sdxv"[static_cast<int>(event.cause)] + (" " + event.key + "=" + event.value + ", ");
  }
  ASSERT_EQ(seen, "s a=1, d before=, s b=2, s c=3, x a=, ");
  EXPECT_EQ(events[0].deadline, clock.now_ms());
  EXPECT_EQ(events[2].version, events[3].version);
}

TEST_P(Feed, AConsumerStartsOnlyOnceEarlierWritersAreDone) {
  {
    Batch unfed(session);
    unfed.set("a", "");
    keyspace.subscribe(consumer);
    EXPECT_TRUE(merger.step());
    EXPECT_EQ(consumer->watermark(), kNoVersion);
  }
  merge_all();
  EXPECT_NE(consumer->watermark(), kNoVersion);
}

TEST_P(Feed, AnOpenBatchHoldsLaterEventsBack) {
  keyspace.subscribe(consumer);
  merge_all();
  Session other(keyspace);
  {
    Batch slow(session);
    slow.set("first", "");
    Batch(other).set("second", "");
    merge_all();
    EXPECT_TRUE(consumer->events().empty());
  }
  merge_all();
  ASSERT_EQ(consumer->events().size(), 2U);
  EXPECT_EQ(consumer->events()[0].key, "first");
}

TEST_P(Feed, AScanAndThenTheFeedMakeAMirror) {
  Contents mirror;
  {
    std::jthread merging([&] { merger.run(); });
    Expirer expirer(keyspace);
    std::jthread expiring([&] { expirer.run(); });
    std::atomic<bool> scanned = false;
    run_threads(4, [&](std::size_t id) {
      if (id > 0) {
        churn(id, scanned);
        return;
      }
      while (total(Counter::kTransactions) < 1000) {
        nap(kTidyInterval);
      }
      keyspace.subscribe(consumer);
      while (consumer->watermark() == kNoVersion) {
        nap(kTidyInterval);
      }
      mirror = scan_in_pages();
      scanned = true;
    });
    expirer.stop();
    expiring.join();
    settle();
    merger.stop();
  }

  std::pair<Version, std::string> last;
  for (const auto& event : consumer->events()) {
    ASSERT_LT(std::exchange(last, {event.version, event.key}), std::pair(event.version, event.key));
    if (event.cause == Cause::kSet) {
      mirror[event.key] = {event.version, event.value};
    } else {
      mirror.erase(event.key);
    }
  }
  EXPECT_EQ(mirror, scan_in_pages());
  EXPECT_GT(total(Counter::kExpiredKeys), 0);
}

}  // namespace
}  // namespace floe::testing
