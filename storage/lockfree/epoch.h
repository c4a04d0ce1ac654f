// Epoch-based reclamation (Fraser, 2004; the timestamp scheme in chapter 4 of Braginsky's thesis),
// and the account of the memory that it manages.
//
// A thread pins the current epoch with a Guard while it reads shared nodes. The epoch advances only
// when every pinned thread has seen it, so two advances after a node was retired, no thread that
// could have reached the node is still pinned. That wait is a grace period.
//
// Cost:      one seq_cst store for each Guard, and nothing for each node that is read. Use one
//            Guard for many operations, as a Batch does.
// Progress:  no operation waits, but a thread that stays pinned stops all freeing. Never sleep or
//            do I/O under a Guard. Retired bytes count as used, so a memory cap bounds them.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <new>
#include <type_traits>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/counters.h"
#include "floe/storage/lockfree/memory.h"
#include "floe/storage/lockfree/registry.h"

namespace floe {

using Epoch = std::uint64_t;

// Must outlive its EpochThreads.
class EpochDomain {
 public:
  // A thread tries to free its garbage whenever it unpins with `collect_threshold` blocks or more.
  // Memory counts as short once more than `ample_bytes` are live.
  explicit EpochDomain(std::size_t collect_threshold = 64, std::int64_t ample_bytes = INT64_MAX)
      : collect_threshold_(collect_threshold), ample_bytes_(ample_bytes) {}
  ~EpochDomain();

  Epoch now() const { return epoch_.load(); }

  // Whether a grace period has passed since now() returned `epoch`.
  bool grace_passed(Epoch epoch) const { return now() >= epoch + 2; }

  // Advances the epoch as far as the pinned threads allow, by one grace period at most.
  void advance();

  // Frees what it can of the garbage that ended threads have left. Call it outside a Guard.
  void collect_abandoned();

  // The sum over all threads. Exact when they are at rest.
  std::int64_t total(Counter counter) const;

 private:
  friend class EpochThread;
  friend class Guard;

  static constexpr Epoch kUnpinned = 0;

  using Destroy = void (*)(void* block, std::size_t bytes);

  struct Retired {
    void* block;
    std::size_t bytes;
    Destroy destroy;
    Epoch epoch;
  };

  static std::int64_t garbage_cost(std::size_t bytes) {
    return static_cast<std::int64_t>(allocated_bytes(bytes) + sizeof(Retired));
  }

  struct Member {
    Atomic<Epoch> pinned{kUnpinned};
    alignas(kCacheLineBytes) Counters counters;
    std::deque<Retired> retired;
  };

  const std::size_t collect_threshold_;
  const std::int64_t ample_bytes_;
  Registry<Member> members_;
  std::atomic<bool> has_abandoned_garbage_{false};
  alignas(kCacheLineBytes) Atomic<Epoch> epoch_{1};
  // Running totals that threads add to in lumps, so that the memory cap costs a write two loads.
  alignas(kCacheLineBytes) std::atomic<std::int64_t> live_bytes_{0};
  std::atomic<std::int64_t> garbage_bytes_{0};
};

// Off by at most EpochThread::kLumpBytes for each other thread.
struct MemoryEstimate {
  std::int64_t live_bytes = 0;
  std::int64_t garbage_bytes = 0;
};

// One thread's membership of a domain. Garbage that it leaves is freed by collect_abandoned(), or
// passes to the next thread that joins.
class EpochThread {
 public:
  static constexpr std::int64_t kLumpBytes = std::int64_t{16} * 1024;

  explicit EpochThread(EpochDomain& domain) : domain_(domain), member_(domain.members_.acquire()) {}
  EpochThread(const EpochThread&) = delete;
  EpochThread& operator=(const EpochThread&) = delete;
  ~EpochThread();

  // Frees the retired blocks whose grace period has passed. Call it outside a Guard.
  void collect();

  bool has_garbage() const { return !member_.retired.empty(); }

  // Whether it has retired `bytes` since this last returned true.
  bool has_retired(std::size_t bytes) {
    const bool has = retired_bytes_ >= bytes;
    retired_bytes_ = has ? 0 : retired_bytes_;
    return has;
  }

  MemoryEstimate memory() const {
    // relaxed: an estimate orders nothing.
    return {domain_.live_bytes_.load(std::memory_order_relaxed) + unshared_.live_bytes,
            domain_.garbage_bytes_.load(std::memory_order_relaxed) + unshared_.garbage_bytes};
  }

 private:
  friend class EpochDomain;
  friend class Guard;

  EpochThread(EpochDomain& domain, EpochDomain::Member& member)
      : domain_(domain), member_(member) {}

  void account(MemoryPart part, std::int64_t bytes) {
    member_.counters.add(static_cast<Counter>(part), bytes);
    std::int64_t& lump =
        part == MemoryPart::kGarbage ? unshared_.garbage_bytes : unshared_.live_bytes;
    lump += bytes;
    if (lump > kLumpBytes || lump < -kLumpBytes) [[unlikely]] {
      share_account();
    }
  }

  void share_account();

  EpochDomain& domain_;
  EpochDomain::Member& member_;
  MemoryEstimate unshared_;
  std::size_t bytes_since_collect_ = 0;
  std::size_t retired_bytes_ = 0;  // Up to the last collect().
};

// Proof that the thread is pinned: whatever it loads stays allocated until the Guard ends.
// A thread has one Guard at a time.
class Guard {
 public:
  explicit Guard(EpochThread& thread) : thread_(thread) { pin(); }
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;
  ~Guard() { unpin(); }

  // Runs `action` unpinned. Every pointer loaded before is dead afterwards.
  template <typename Action>
  void unpinned(const Action& action) {
    unpin();
    action();
    pin();
  }

  // Loads a word that points to a reclaimable block.
  template <typename Word>
  Word load(const Atomic<Word>& source) const {
    return source.load();
  }

  // These count a block in and out of the account, and leave its memory to the caller.
  void adopt(MemoryPart part, std::size_t bytes) { thread_.account(part, cost(bytes)); }
  void disown(MemoryPart part, std::size_t bytes) { thread_.account(part, -cost(bytes)); }

  // The same for bytes that the caller has rounded to the allocator's sizes.
  void adjust(MemoryPart part, std::int64_t bytes) { thread_.account(part, bytes); }

  void* allocate(MemoryPart part, std::size_t bytes) {
    adopt(part, bytes);
    return ::operator new(bytes);
  }

  // Frees a block that no other thread has seen.
  void discard(MemoryPart part, void* block, std::size_t bytes) {
    disown(part, bytes);
    free_block(block, bytes);
  }

  // Frees a block, which is no longer reachable, after a grace period.
  void retire(MemoryPart part, void* block, std::size_t bytes) {
    disown(part, bytes);
    defer(block, bytes, free_block);
  }

  // Deletes an object of about `bytes`, which was not counted until now, after a grace period.
  template <typename Object>
  void retire_object(Object* object, std::size_t bytes) {
    defer(const_cast<std::remove_const_t<Object>*>(object), bytes,
          [](void* block, std::size_t) { delete static_cast<Object*>(block); });
  }

  // The same for an object that threads which are pinned now may still make reachable for a while.
  // It outlasts them, and then the threads that they showed it to.
  template <typename Object>
  void retire_object_late(Object* object, std::size_t bytes) {
    retire_object(object, bytes);
    ++thread_.member_.retired.back().epoch;
  }

  void count(Counter counter, std::int64_t amount = 1) {
    thread_.member_.counters.add(counter, amount);
  }

  bool is_memory_short() const { return thread_.memory().live_bytes > domain().ample_bytes_; }

  const EpochDomain& domain() const { return thread_.domain_; }

 private:
  static std::int64_t cost(std::size_t bytes) {
    return static_cast<std::int64_t>(allocated_bytes(bytes));
  }

  static void free_block(void* block, std::size_t bytes) { ::operator delete(block, bytes); }

  void defer(void* block, std::size_t bytes, EpochDomain::Destroy destroy) {
    thread_.account(MemoryPart::kGarbage, EpochDomain::garbage_cost(bytes));
    thread_.bytes_since_collect_ += bytes;
    thread_.member_.retired.push_back({block, bytes, destroy, domain().now()});
  }

  void pin();
  void unpin();

  EpochThread& thread_;
};

}  // namespace floe
