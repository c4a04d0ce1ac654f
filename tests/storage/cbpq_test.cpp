#include "floe/storage/lockfree/cbpq/cbpq.h"

#include <algorithm>
#include <atomic>
#include <random>
#include <set>
#include <tuple>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

constexpr cbpq::Priority kAnyPriority = INT64_MAX;

// The parameter says whether chunks are tiny.
class Cbpq : public ::testing::TestWithParam<bool> {
 protected:
  Cbpq() {
    Guard guard(thread);
    queue.emplace(guard, GetParam() ? tiny_tuning().queue : cbpq::Limits());
  }

  void push(cbpq::Priority priority, std::string_view key = "key") {
    Guard guard(thread);
    queue->push(guard, {priority, 0, key});
  }

  std::size_t drain() {
    std::size_t count = 0;
    for (cbpq::Priority last = INT64_MIN;; ++count) {
      Guard guard(thread);
      const cbpq::Queue::Front front = queue->pop_if_due(guard, kAnyPriority);
      if (!front.popped) {
        return count;
      }
      EXPECT_LE(std::exchange(last, front.lowest->priority), front.lowest->priority);
    }
  }

  std::int64_t rebuilds() const {
    return domain.total(Counter::kQueueFirstRebuilds) + domain.total(Counter::kQueueChunkGrowths) +
           domain.total(Counter::kQueueChunkSplits);
  }

  EpochDomain domain{1};
  EpochThread thread{domain};
  std::optional<cbpq::Queue> queue;
};

INSTANTIATE_TEST_SUITE_P(Each, Cbpq, ::testing::Bool());

TEST_P(Cbpq, AgreesWithAMultisetOnRandomOperations) {
  using Item = std::tuple<cbpq::Priority, std::uint16_t, std::string>;
  std::multiset<Item> model;
  std::mt19937 random(1);
  for (unsigned step = 0; step < 60000; ++step) {
    Guard guard(thread);
    const auto priority = static_cast<cbpq::Priority>(random() % 2000) - 1000;
    if (random() % 100 < (step / 5000 % 2 == 0 ? 75U : 15U)) {
      const std::string key(random() % 500 == 0 ? kMaxKeyBytes : random() % 40, 'k');
      const auto tag = static_cast<std::uint16_t>(random());
      queue->push(guard, {priority, tag, key});
      model.emplace(priority, tag, key);
      continue;
    }
    const cbpq::Queue::Front front = queue->pop_if_due(guard, priority + 700);
    ASSERT_EQ(front.lowest.has_value(), !model.empty());
    if (front.lowest) {
      ASSERT_EQ(front.lowest->priority, std::get<0>(*model.begin()));
      ASSERT_EQ(front.popped, front.lowest->priority <= priority + 700);
      const auto found =
          model.find({front.lowest->priority, front.lowest->tag, std::string(front.lowest->key)});
      ASSERT_NE(found, model.end());
      if (front.popped) {
        model.erase(found);
      }
    }
  }
  EXPECT_EQ(drain(), model.size());
  EXPECT_EQ(domain.total(Counter::kQueueEntryBytes), 0);
}

TEST_P(Cbpq, EqualPrioritiesSplitAndAreAllReturned) {
  const std::int64_t empty_bytes = domain.total(Counter::kExpiryBytes);
  const std::size_t count = GetParam() ? 2000 : 1'000'000;
  for (std::size_t i = 0; i < count; ++i) {
    push(7);
  }
  EXPECT_GT(domain.total(Counter::kQueueChunkSplits), 100);
  EXPECT_EQ(drain(), count);
  EXPECT_LE(domain.total(Counter::kExpiryBytes), 2 * empty_bytes);
}

TEST_P(Cbpq, PurgeRemovesJustTheUnwanted) {
  for (cbpq::Priority priority = 0; priority < 3000; ++priority) {
    push(priority * 7 % 3000, priority % 10 == 0 ? "keep" : "drop");
  }
  Guard guard(thread);
  ASSERT_FALSE(queue->pop_if_due(guard, -1).popped);
  std::size_t ordinal = 0;
  do {
    ordinal = queue->purge_chunk(guard, ordinal, [](std::vector<cbpq::Entry>& entries) {
      std::erase_if(entries, [](const cbpq::Entry& entry) { return entry.key == "drop"; });
    });
  } while (ordinal != 0);
  EXPECT_EQ(domain.total(Counter::kQueueEntries), 300);
  guard.unpinned([&] { EXPECT_EQ(drain(), 300U); });
}

TEST_P(Cbpq, ThreadsTakeEveryEntryOnceAndOnlyWhenDue) {
  constexpr std::size_t kThreads = 4;
  constexpr std::size_t kPushesEach = 20000;
  std::vector<std::atomic<int>> taken(kThreads * kPushesEach);
  const auto pop = [&](Guard& guard, cbpq::Priority now) {
    const cbpq::Queue::Front front = queue->pop_if_due(guard, now);
    if (front.popped) {
      EXPECT_LE(front.lowest->priority, now);
      ++taken[std::stoul(std::string(front.lowest->key))];
    }
    return front.popped;
  };
  run_threads(kThreads, [&](std::size_t id) {
    EpochThread own_thread(domain);
    std::mt19937 random(id);
    for (std::size_t i = 0; i < kPushesEach; ++i) {
      Guard guard(own_thread);
      const auto now = static_cast<cbpq::Priority>(i);
      queue->push(guard, {now + static_cast<cbpq::Priority>(random() % 200), 0,
                          std::to_string(id * kPushesEach + i)});
      pop(guard, now);
      if (i % 500 == 0) {
        queue->purge_chunk(guard, random() % 3, [](std::vector<cbpq::Entry>& /*entries*/) {});
      }
    }
  });
  for (bool more = true; more;) {
    Guard guard(thread);
    more = pop(guard, kAnyPriority);
  }
  EXPECT_TRUE(std::ranges::all_of(taken, [](const std::atomic<int>& times) { return times == 1; }));
}

using CbpqOfRealSize = Cbpq;
INSTANTIATE_TEST_SUITE_P(Only, CbpqOfRealSize, ::testing::Values(false));

TEST_P(CbpqOfRealSize, NoOrderOfArrivalCostsARebuildPerInsert) {
  constexpr cbpq::Priority kCount = 20000;
  for (const cbpq::Priority step : {1, -1}) {
    // One far entry puts all the others in the first chunk's range.
    push(kAnyPriority);
    {
      Guard guard(thread);
      ASSERT_FALSE(queue->pop_if_due(guard, 0).popped);
    }
    const std::int64_t before = rebuilds();
    for (cbpq::Priority i = 0; i < kCount; ++i) {
      push(i * step);
    }
    EXPECT_LT(rebuilds() - before, kCount / 20);
    EXPECT_EQ(drain(), kCount + 1U);
  }
}

}  // namespace
}  // namespace floe::testing
