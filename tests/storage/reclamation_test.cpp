// The Michael-Scott queue, both reclamation schemes and the event count.
#include <atomic>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/lockfree/ms_queue.h"
#include "floe/storage/lockfree/wakeup.h"
#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

TEST(MsQueue, KeepsEachProducersOrderAndLosesNoWakeup) {
  constexpr std::size_t kProducers = 3;
  constexpr std::size_t kConsumers = 3;
  constexpr std::size_t kItemsEach = 30000;
  HazardDomain domain(1);
  MsQueue<std::size_t> queue;
  Wakeup wakeup;
  std::vector<std::atomic<int>> taken(kProducers * kItemsEach);

  run_threads(kProducers + kConsumers, [&](std::size_t id) {
    HazardThread thread(domain);
    std::array<std::size_t, kProducers> lowest_next{};
    for (std::size_t i = 0; i < kItemsEach; ++i) {
      if (id < kProducers) {
        queue.push(thread, id * kItemsEach + i);
        wakeup.notify();
        continue;
      }
      std::optional<std::size_t> item = queue.pop(thread);
      while (!item) {
        wakeup.sleep_unless([&] { return (item = queue.pop(thread)).has_value(); });
      }
      EXPECT_LE(std::exchange(lowest_next[*item / kItemsEach], *item + 1), *item);
      ++taken[*item];
    }
  });
  EXPECT_TRUE(std::ranges::all_of(taken, [](const std::atomic<int>& times) { return times == 1; }));
  HazardThread thread(domain);
  EXPECT_EQ(queue.pop(thread), std::nullopt);
}

TEST(HazardPointers, FreeEveryNodeButTheProtectedOne) {
  using Node = std::shared_ptr<int>;
  const auto alive = std::make_shared<int>();
  HazardDomain domain(1);
  HazardThread reader(domain);
  HazardThread writer(domain);
  Atomic<Node*> shared{new Node(alive)};

  reader.protect(0, shared);
  for (int i = 0; i < 10; ++i) {
    writer.retire(shared.exchange(new Node(alive)));
  }
  EXPECT_EQ(alive.use_count(), 3);  // Ours, the protected one and the current one.
  reader.clear();
  writer.retire(shared.exchange(nullptr));
  EXPECT_EQ(alive.use_count(), 1);
}

// The session of a load ends like this when another thread is slow, and no thread joins after it.
TEST(Epochs, TheGarbageOfAnEndedSessionIsFreedByOthers) {
  Tuning without_threads;
  without_threads.starts_threads = false;
  Keyspace keyspace({}, without_threads);
  Session survivor(keyspace);
  {
    const Batch slow(survivor);
    Session ended(keyspace);
    for (int i = 0; i < 100; ++i) {
      Batch(ended).set("key", std::string(1000, 'v'));
    }
  }
  ASSERT_GT(keyspace.store().epochs.total(Counter::kGarbageBytes), 90'000);
  survivor.tidy();
  EXPECT_EQ(keyspace.store().epochs.total(Counter::kGarbageBytes), 0);
}

TEST(Epochs, KeepGarbageWhileAThreadIsPinnedAndCountIt) {
  EpochDomain domain(1);
  EpochThread reader(domain);
  EpochThread writer(domain);
  {
    const Guard reading(reader);
    for (int i = 0; i < 10; ++i) {
      Guard guard(writer);
      guard.retire(MemoryPart::kRecords, guard.allocate(MemoryPart::kRecords, 1024), 1024);
    }
    EXPECT_EQ(domain.total(Counter::kRecordBytes), 0);
    EXPECT_GE(domain.total(Counter::kGarbageBytes), 10 * 1024);
  }
  writer.collect();
  EXPECT_FALSE(writer.has_garbage());
  EXPECT_EQ(domain.total(Counter::kGarbageBytes), 0);
}

// Otherwise a writer at the memory cap waits for garbage that is long gone.
TEST(Epochs, FreedGarbageLeavesOtherThreadsEstimates) {
  EpochDomain domain;
  EpochThread writer(domain);
  const EpochThread other(domain);
  {
    Guard guard(writer);
    for (int i = 0; i < 20; ++i) {
      guard.retire(MemoryPart::kRecords, guard.allocate(MemoryPart::kRecords, 1000), 1000);
    }
    // Less than a lump is left over.
    guard.retire(MemoryPart::kRecords, guard.allocate(MemoryPart::kRecords, 16), 16);
  }
  ASSERT_GT(other.memory().garbage_bytes, 0);
  writer.collect();
  EXPECT_EQ(other.memory().garbage_bytes, 0);
}

}  // namespace
}  // namespace floe::testing
