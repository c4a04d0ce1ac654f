// Priority queues that start with half a million entries: a random priority, and a 16-byte key.
#include <mutex>
#include <optional>
#include <queue>
#include <random>

#include <oneapi/tbb/concurrent_priority_queue.h>

#include "floe/benchmarks/structures/trial.h"
#include "floe/common/check.h"
#include "floe/storage/lockfree/cbpq/cbpq.h"

namespace floe::microbench {
namespace {

using cbpq::Priority;

constexpr std::array<char, 16> kEntryKey{'k'};

struct HeapEntry {
  Priority priority = 0;
  std::array<char, 16> key = kEntryKey;

  bool operator>(const HeapEntry& other) const { return priority > other.priority; }
};

class ChunkQueue {
 public:
  struct Member {
    explicit Member(ChunkQueue& owner) : thread(owner.epochs_) {}
    EpochThread thread;
  };

  ChunkQueue() {
    EpochThread thread(epochs_);
    Guard guard(thread);
    queue_.emplace(guard, cbpq::Limits{});
  }

  void push(Member& member, Priority priority) {
    Guard guard(member.thread);
    queue_->push(guard, {.priority = priority, .key = {kEntryKey.data(), kEntryKey.size()}});
  }

  std::optional<Priority> pop(Member& member) {
    Guard guard(member.thread);
    const auto front = queue_->pop_if_due(guard, std::numeric_limits<Priority>::max());
    return front.popped ? std::optional(front.lowest->priority) : std::nullopt;
  }

 private:
  EpochDomain epochs_;
  std::optional<cbpq::Queue> queue_;
};

class TbbHeap {
 public:
  using Member = NoMembership;

  void push(Member& /*member*/, Priority priority) { queue_.push({priority}); }

  std::optional<Priority> pop(Member& /*member*/) {
    HeapEntry entry;
    return queue_.try_pop(entry) ? std::optional(entry.priority) : std::nullopt;
  }

 private:
  tbb::concurrent_priority_queue<HeapEntry, std::greater<>, std::allocator<HeapEntry>> queue_;
};

class LockedHeap {
 public:
  using Member = NoMembership;

  void push(Member& /*member*/, Priority priority) {
    const std::scoped_lock lock(mutex_);
    queue_.push({priority});
  }

  std::optional<Priority> pop(Member& /*member*/) {
    const std::scoped_lock lock(mutex_);
    if (queue_.empty()) {
      return std::nullopt;
    }
    const Priority priority = queue_.top().priority;
    queue_.pop();
    return priority;
  }

 private:
  std::mutex mutex_;
  std::priority_queue<HeapEntry, std::vector<HeapEntry>, std::greater<>> queue_;
};

struct HeapMix {
  std::string_view name;
  unsigned insert_percent;
};

constexpr HeapMix kHeapMixes[] = {{"insert", 100}, {"delete-min", 0}, {"both", 50}};

template <typename Queue>
void try_heap(benchmark::State& state, const Scale& scale, const HeapMix& mix,
              std::size_t threads) {
  const std::size_t entries = scale.keys / 2;
  Queue queue;
  {
    typename Queue::Member member(queue);
    std::minstd_rand random(1);
    for (std::size_t i = 0; i < entries; ++i) {
      queue.push(member, static_cast<Priority>(random()));
    }
  }
  // No more operations than entries, so that the queue never runs dry.
  run_trial(state, scale, queue, threads, entries, [&](typename Queue::Member& member) {
    return [&, last = Priority{0},
            random = std::minstd_rand(std::mt19937_64(next_seed())())]() mutable {
      for (std::size_t i = 0; i < kGroup; ++i) {
        if (random() % 100 < mix.insert_percent) {
          queue.push(member, static_cast<Priority>(random()));
        } else {
          const std::optional<Priority> lowest = queue.pop(member);
          check(lowest && (mix.insert_percent > 0 || *lowest >= last), "entries come in order");
          last = *lowest;
        }
      }
    };
  });
}

template <typename Queue>
void add_heap(const Scale& scale, const std::string& name) {
  for (const HeapMix& mix : kHeapMixes) {
    for (const std::size_t count : kThreadCounts) {
      add_trial("priority/" + std::string(mix.name) + "/" + name, count,
                [scale, mix](benchmark::State& state, std::size_t threads) {
                  try_heap<Queue>(state, scale, mix, threads);
                });
    }
  }
}

}  // namespace

void add_priority_queues(const Scale& scale) {
  add_heap<ChunkQueue>(scale, "cbpq");
  add_heap<TbbHeap>(scale, "tbb");
  add_heap<LockedHeap>(scale, "locked");
}

}  // namespace floe::microbench
