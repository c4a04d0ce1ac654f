// Moves that nobody sees, and the thread that decides when to make them.
#include <atomic>

#include "floe/storage/keyspace/defragmentation/heap.h"
#include "floe/storage/keyspace/defragmentation/mover.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/tests/storage/fixture.h"
#include "floe/tests/support/random_edit.h"
#include "floe/tests/support/recording_consumer.h"

namespace floe::testing {
namespace {

class Moves : public KeyspaceFixture {
 protected:
  void move(bool is_sparse = true) {
    EpochThread thread(keyspace.store().epochs);
    const auto answer = [is_sparse](const void* /*block*/) { return is_sparse; };
    for (Mover mover(keyspace.store(), thread, answer); mover.step();) {
      thread.collect();
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Each, Moves, all_variants(), variant_name);

TEST_P(Moves, EveryRecordMovesAndKeepsItsVersionAndItsDeadline) {
  constexpr std::int64_t kKeys = 1000;
  std::vector<Version> versions;
  for (std::size_t i = 0; i < kKeys; ++i) {
    Batch batch(session);
    batch.select(static_cast<DatabaseId>(i % 2 * 7));
    versions.push_back(batch.set(numbered_key(i), "v", {.deadline = clock.now_ms() + 5}).version);
  }
  const auto consumer = std::make_shared<RecordingConsumer>();
  Merger merger(keyspace);
  keyspace.subscribe(consumer);
  while (merger.step()) {
  }
  const std::int64_t bytes = total(Counter::kRecordBytes);
  const Version next_version = keyspace.next_version();

  move(false);
  EXPECT_EQ(total(Counter::kRecordsMoved) + total(Counter::kNodesMoved), 0);
  move();
  EXPECT_EQ(total(Counter::kRecordsMoved), kKeys);
  EXPECT_GT(total(Counter::kNodesMoved), 0);
  EXPECT_EQ(total(Counter::kRecordBytes), bytes);
  EXPECT_EQ(keyspace.next_version(), next_version);
  merger.step();
  EXPECT_TRUE(consumer->events().empty());
  keyspace.unsubscribe(consumer);
  merger.step();
  for (std::size_t i = 0; i < kKeys; ++i) {
    Batch batch(session);
    batch.select(static_cast<DatabaseId>(i % 2 * 7));
    EXPECT_EQ(batch.get(numbered_key(i))->version(), versions[i]);
  }
  settle();
  EXPECT_EQ(structural_fault(index(), Shape::kSettled), "");
  clock.advance(5);
  settle();
  EXPECT_EQ(total(Counter::kExpiredKeys), kKeys);
}

TEST_P(Moves, ASnapshotStillFindsTheRecordBeforeAMovedOne) {
  Batch(session).set("key", "old");
  Session other(keyspace);
  Batch reader(other);
  Workspace snapshot(reader);
  Batch(session).set("key", "new");
  move();
  EXPECT_EQ(snapshot.get("key")->value(), "old");
}

TEST_P(Moves, ThePagesOfValuesMoveOnceAndStayShared) {
  constexpr std::size_t kSize = 500'000;
  const auto address_of = [this](std::string_view key) {
    Batch batch(session);
    return batch.get(key)->large_part().value.node_at(0, kSize - 1);
  };
  Batch(session).transact({{"alone", "shared", "copy", "fork"}, [](Draft& draft) {
                             edit(draft, "alone", {0, patterned(kSize, 1)});
                             edit(draft, "shared", {0, patterned(kSize, 2)});
                             copy(draft, "shared", "copy");
                             copy(draft, "shared", "fork");
                             edit(draft, "fork", {kSize / 2, "!"});
                             return Verdict{};
                           }});
  const Values values = values_of(session);
  const std::int64_t bytes = total(Counter::kRecordBytes);
  const value::Node* const alone = address_of("alone");
  const value::Node* const shared = address_of("shared");
  // A checkpoint would keep the old pages beside their copies.
  keyspace.store().defragmentation->begin_checkpoint();
  move();
  keyspace.store().defragmentation->end_checkpoint();
  EXPECT_EQ(address_of("alone"), alone);
  // These keep the old pages' addresses from being used again.
  const LargeValue held = Batch(session).get("alone")->large_part().value;
  const LargeValue also_held = Batch(session).get("shared")->large_part().value;
  move();
  EXPECT_NE(address_of("alone"), alone);
  EXPECT_NE(address_of("shared"), shared);
  EXPECT_EQ(address_of("copy"), address_of("shared"));
  EXPECT_EQ(address_of("fork"), address_of("shared"));
  EXPECT_EQ(total(Counter::kRecordBytes), bytes);
  EXPECT_TRUE(values_of(session) == values);
}

TEST_P(Moves, ACopyThatIsMadeDuringAPassGoesOnSharing) {
  const auto body = [](Draft& draft) {
    edit(draft, "value", {0, patterned(100'000)});
    return Verdict{};
  };
  Batch(session).transact({{"value"}, body});
  const std::int64_t bytes = total(Counter::kRecordBytes);
  EpochThread thread(keyspace.store().epochs);
  const auto is_sparse = [](const void* /*block*/) { return true; };
  Mover mover(keyspace.store(), thread, is_sparse);
  mover.step();
  Batch(session).transact({{"value", "copy"}, [](Draft& draft) {
                             copy(draft, "value", "copy");
                             edit(draft, "copy", {0, "!"});
                             return Verdict{};
                           }});
  while (mover.step()) {
  }
  EXPECT_LT(total(Counter::kRecordBytes), bytes + 4096);
}

// Its gaps close when a pass asks about a block, unless they are lasting.
class MockHeap final : public Heap {
 public:
  static constexpr std::size_t kCap = std::size_t{32} * 1024 * 1024;
  static inline std::atomic<std::size_t> gaps{0};

  static std::size_t measure(std::size_t /*cap*/) { return gaps; }

  std::size_t measure_gaps() const override { return gaps; }
  void bypass_thread_cache() const override {}
  void note_idle(std::int64_t /*live_bytes*/) const override {}
  void release_free_pages() const override { ++releases; }

  bool is_sparse(const void* /*block*/) const override {
    while (is_held) {
      nap(kTidyInterval);
    }
    gaps = are_gaps_lasting ? gaps.load() : 0;
    return false;
  }

  std::atomic<bool> is_held{false};
  std::atomic<bool> are_gaps_lasting{false};
  mutable std::atomic<int> releases{0};
};

class Defragmenting : public ::testing::TestWithParam<EvictionPolicy> {
 protected:
  Defragmenting() { MockHeap::gaps = 0; }

  // Gives the first status other than kOk, or kOk once half of the cap is written.
  Status fill(Session& writer) {
    const std::string value(10'000, 'v');
    Status status = Status::kOk;
    for (; status == Status::kOk && written_ < MockHeap::kCap / 2 / value.size(); ++written_) {
      status = Batch(writer).set(numbered_key(written_), value).status;
    }
    return status;
  }

  std::int64_t total(Counter counter) const { return keyspace.store().epochs.total(counter); }

  MockHeap heap;
  Keyspace keyspace{{.max_memory_bytes = MockHeap::kCap,
                     .eviction = GetParam(),
                     .measure_fragmentation = MockHeap::measure,
                     .heap = &heap,
                     .defragmentation_percent = 0}};
  Session session{keyspace};

 private:
  std::size_t written_ = 0;
};

INSTANTIATE_TEST_SUITE_P(Each, Defragmenting,
                         ::testing::Values(EvictionPolicy::kNone, EvictionPolicy::kLru));

TEST_P(Defragmenting, ComesBeforeARefusalOrAnEvictionAndHoldsNoWorker) {
  MockHeap::gaps = MockHeap::kCap;
  heap.is_held = true;
  Session worker(keyspace, Waiting::kNever);
  EXPECT_EQ(fill(worker), Status::kMustWait);
  EXPECT_EQ(Batch(worker).erase(numbered_key(0)).status, Status::kOk);
  heap.is_held = false;
  EXPECT_EQ(fill(session), Status::kOk);
  EXPECT_EQ(total(Counter::kEvictedKeys) + total(Counter::kRefusedWrites), 0);
}

TEST_P(Defragmenting, IsNotTriedAgainForGapsThatItCouldNotClose) {
  MockHeap::gaps = MockHeap::kCap;
  heap.are_gaps_lasting = true;
  const bool evicts = GetParam() == EvictionPolicy::kLru;
  for (int i = 0; i < 20; ++i) {
    EXPECT_EQ(fill(session), evicts ? Status::kOk : Status::kOutOfMemory);
  }
  EXPECT_GT(total(evicts ? Counter::kEvictedKeys : Counter::kRefusedWrites), 0);
  EXPECT_EQ(total(Counter::kDefragmentations), 1);
}

TEST_P(Defragmenting, APurgeIsAnsweredOnlyAfterAWholePass) {
  Batch(session).set("key", "");
  heap.is_held = true;
  const std::uint64_t ticket = keyspace.request_purge();
  nap(10 * kTidyInterval);
  EXPECT_FALSE(keyspace.has_purged(ticket));
  heap.is_held = false;
  while (!keyspace.has_purged(ticket)) {
    nap(kTidyInterval);
  }
  EXPECT_EQ(heap.releases, 1);
}

}  // namespace
}  // namespace floe::testing
