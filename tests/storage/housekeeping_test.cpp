// What must stay bounded although no thread is ever idle, or the expirer never runs.
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

constexpr std::size_t kBusyCap = std::size_t{8} * 1024 * 1024;

class BusyThreads : public KeyspaceFixture {
 protected:
  BusyThreads() : KeyspaceFixture({.max_memory_bytes = kBusyCap}) {}

  Status set_until(std::size_t number, UnixMillis deadline) {
    return Batch(session).set(numbered_key(number), "v", {.deadline = deadline}).status;
  }

  std::size_t fill_with(const std::string& value, std::optional<UnixMillis> deadline = {}) {
    std::size_t count = 0;
    while (Batch(session).set(numbered_key(count), value, {.deadline = deadline}).status ==
           Status::kOk) {
      ++count;
    }
    return count;
  }
};

INSTANTIATE_TEST_SUITE_P(Each, BusyThreads, all_variants(), variant_name);

TEST_P(BusyThreads, AThreadThatOnlyReadsStillFreesItsGarbage) {
  const std::size_t count = fill_with(std::string(1'000'000, 'v'));
  Session other(keyspace);
  {
    const Batch pinned(other);
    Batch batch(session);
    for (std::size_t number = 0; number < count; ++number) {
      batch.erase(numbered_key(number));
    }
  }
  for (int reads = 0; reads < 1000; ++reads) {
    Batch(session).get("absent");
  }
  EXPECT_EQ(total(Counter::kGarbageBytes), 0);
}

TEST_P(BusyThreads, WritersKeepDueKeysFromPilingUp) {
  for (std::size_t number = 0; number < 20'000; ++number) {
    ASSERT_EQ(set_until(number, clock.now_ms() + 1), Status::kOk);
    clock.advance(number % 100 == 0 ? 1 : 0);
  }
  EXPECT_LT(total(Counter::kKeys), 1000);
}

TEST_P(BusyThreads, DueKeysMakeWayBeforeAWriteIsRefused) {
  fill_with(std::string(1000, 'v'), clock.now_ms() + 1);
  clock.advance(1);
  EXPECT_EQ(Batch(session).set("large", std::string(kBusyCap / 2, 'v')).status, Status::kOk);
}

TEST_P(BusyThreads, ASessionThatMustNotWaitIsToldToComeBack) {
  Session worker(keyspace, Waiting::kNever);
  const std::string value(kBusyCap / 4, 'v');
  {
    const Batch stalled(session);
    Status status = Status::kOk;
    while ((status = Batch(worker).set("k", value).status) == Status::kOk) {
    }
    EXPECT_EQ(status, Status::kMustWait);
  }
  EXPECT_EQ(Batch(worker).set("k", value).status, Status::kOk);
  EXPECT_EQ(total(Counter::kRefusedWrites), 0);
}

TEST_P(BusyThreads, ARangeDeleteThatMustWaitSkipsNoKey) {
  Session worker(keyspace, Waiting::kNever);
  for (std::size_t number = 0; number < 100; ++number) {
    Batch(worker).set(numbered_key(number), "");
  }
  WriteHold hold(keyspace);
  KeyRange rest;
  for (bool is_finished = false; !is_finished; hold.set(!hold.is_set())) {
    const EraseProgress progress = Batch(worker).erase_range(rest, 7);
    EXPECT_EQ(progress.status, hold.is_set() ? Status::kMustWait : Status::kOk);
    is_finished = progress.finished;
  }
  EXPECT_EQ(total(Counter::kKeys), 0);
}

TEST_P(BusyThreads, FallingDeadlinesTakeLittleMemoryWhereverAChunkEnds) {
  constexpr std::size_t kFalling = 1000;
  const cbpq::Room chunk = tuning().queue.chunk;
  const std::size_t per_chunk =
      std::min(chunk.entries, chunk.bytes / cbpq::entry_bytes(numbered_key(0).size()));
  for (std::size_t near = per_chunk - 2; near <= per_chunk + 2; ++near) {
    for (std::size_t number = 0; number < near + kFalling; ++number) {
      set_until(number, clock.now_ms() + (number < near ? 10 : 100'000 - UnixMillis(number)));
    }
    EXPECT_LT(total(Counter::kExpiryBytes), 200 * std::int64_t{kFalling}) << near;
    clock.advance(100'000);
    settle();
  }
}

TEST_P(BusyThreads, NoCycleOfKeysKeepsStaleDeadlinesAlive) {
  // A counter of 16 bits would give each key the same tag in every round.
  constexpr std::size_t kKeys = 65'535;
  if (GetParam().tiny) {
    return;
  }
  Keyspace roomy(with_variant({}), tuning());
  Session own(roomy);
  for (std::size_t write = 0; write < 4 * kKeys; ++write) {
    Batch batch(own);
    batch.set(numbered_key(write % kKeys), "");
    batch.set_deadline(numbered_key(write % kKeys), clock.now_ms() + 1000);
  }
  EXPECT_LT(roomy.store().epochs.total(Counter::kQueueEntries), 2 * std::int64_t{kKeys});
}

TEST_P(BusyThreads, ATransactionCopiesNoValueThatItLeavesAlone) {
  const std::size_t count = fill_with(std::string(10'000, 'v'));
  Transaction transaction{.keys = {}, .body = [](Draft& /*draft*/) { return Verdict{}; }};
  for (std::size_t number = 0; number < count; ++number) {
    transaction.keys.push_back(numbered_key(number));
  }
  Batch batch(session);
  const Record* const before = batch.get(numbered_key(0));
  ASSERT_EQ(batch.transact(transaction).status, Status::kOk);
  EXPECT_EQ(batch.get(numbered_key(0)), before);
  EXPECT_LT(used_bytes(), kBusyCap + kBusyCap / 16);
}

TEST_P(BusyThreads, NewDeadlinesInATransactionCannotDoubleTheMemory) {
  const std::size_t count = fill_with(std::string(10'000, 'v'));
  std::vector<std::string> keys;
  keys.reserve(count);
  for (std::size_t number = 0; number < count; ++number) {
    keys.push_back(numbered_key(number));
  }
  const auto retime = [&](std::size_t how_many) {
    const std::vector<std::string> some(keys.begin(), keys.begin() + std::ptrdiff_t(how_many));
    const auto body = [some](Draft& draft) {
      return Verdict{std::ranges::all_of(some, [&](const std::string& key) {
        return draft.set_deadline(key, INT64_MAX).status == Status::kOk;
      })};
    };
    return Batch(session).transact({some, body}).verdict.commits;
  };
  EXPECT_FALSE(retime(count));
  EXPECT_TRUE(retime(3));
}

TEST_P(BusyThreads, ACacheMakesRoomForATransactionThatStoresMoreThanItSaid) {
  Keyspace cache(with_variant({.max_memory_bytes = kBusyCap, .eviction = EvictionPolicy::kLru}),
                 tuning());
  Session own(cache);
  for (std::size_t number = 0; number < 1000; ++number) {
    Batch(own).set(numbered_key(number), std::string(10'000, 'v'));
  }
  const auto body = [](Draft& draft) {
    return Verdict{draft.set("large", std::string(kBusyCap / 4, 'v')).status == Status::kOk};
  };
  EXPECT_TRUE(Batch(own).transact({{"large"}, body}).verdict.commits);
}

}  // namespace
}  // namespace floe::testing
