// Keeps a keyspace within its memory cap, on behalf of one Batch.
//
// Eviction approximates least-recently-used order by sampling, so it takes no lock and keeps no
// list. A record notes the generation in which it was last used, and a generation lasts while 1/64
// of the cap is written. A read stores that note only if it differs, so a hot key is written once a
// generation. A key that was never read ages twice as fast.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

// How far a write may pass the cap, in 32nds of it.
enum class Leeway : std::uint8_t {
  kNone = 0,
  kSome = 1,     // For a new deadline or name, which a full keyspace can still be given.
  kMost = 2,     // For what a load or a replica is given.
  kPassing = 4,  // For the copies that a transaction makes on its way, so that it can still delete.
};

class MemoryCap {
 public:
  explicit MemoryCap(Batch& batch)
      : batch_(batch),
        session_(batch.session_),
        store_(batch.store_),
        cap_(static_cast<std::int64_t>(store_.options.max_memory_bytes) - charged_fragmentation()) {
  }

  // Expires, evicts and frees garbage until a block of `bytes` fits; false if it cannot. May unpin.
  bool make_room(std::size_t bytes, Leeway leeway) {
    const auto needed = static_cast<std::int64_t>(allocated_bytes(bytes));
    count_request(needed);
    const MemoryEstimate memory = session_.thread_.memory();
    if (memory.live_bytes + memory.garbage_bytes + needed <= eviction_target()) [[likely]] {
      return true;
    }
    return make_room_near_cap(needed, leeway);
  }

  // Gives the defragmenter a chance, if the allocator's gaps are why `bytes` more do not fit. False
  // if the write must be tried again later. It may unpin, and changes how much this object allows.
  bool await_defragmentation(std::size_t bytes);

  // Measures the gaps, and returns how much of them now counts against the cap.
  static std::int64_t charge_fragmentation(Store& store);

  // Whether make_room() could succeed if every key were evicted.
  bool could_ever_hold(std::size_t bytes, Leeway leeway) const {
    return static_cast<std::int64_t>(allocated_bytes(bytes)) <= target_for(leeway);
  }

  // A replica and a load read a whole transaction into a buffer before they apply it. The margin
  // above the cap covers an eighth of the cap, and the primary must leave them room for the rest.
  std::size_t room_for_whole_copy(std::size_t bytes) const {
    const std::size_t in_margin = store_.options.max_memory_bytes / 8;
    return store_.feed.copies() == 0 ? 0 : bytes - std::min(bytes, in_margin);
  }

  // Why make_room() failed.
  Status refusal() const { return refusal_; }

  // Like refusal(), but also counts the write as refused.
  Status refuse() const {
    batch_.guard_.count(Counter::kRefusedWrites, refusal_ == Status::kOutOfMemory ? 1 : 0);
    return refusal_;
  }

  // Whether a block of `bytes` fits without any call to make_room().
  bool has_room(std::size_t bytes) const {
    const MemoryEstimate memory = session_.thread_.memory();
    return memory.live_bytes + memory.garbage_bytes + static_cast<std::int64_t>(bytes) <= cap_;
  }

  // Whether the data, with `bytes` more and without the garbage, is within the cap and `leeway`.
  bool has_room_for_data(std::size_t bytes, Leeway leeway) const {
    return session_.thread_.memory().live_bytes + static_cast<std::int64_t>(bytes) <= limit(leeway);
  }

  // Whether the data, with `bytes` more, is beyond what make_room() lets any one writer reach.
  bool is_overfull(std::size_t bytes) const {
    return session_.thread_.memory().live_bytes + static_cast<std::int64_t>(bytes) >
           full_cap() + full_cap() / kMarginShare + kRoundingBytes;
  }

  // Loaded and replicated changes fitted where they were made, but the index and the expiry queue
  // may be looser here. So they are judged by the memory that the data cannot do without.
  static std::int64_t essential_bytes(const Store& store);
  static std::int64_t max_essential_bytes(const Store& store);

  // Whether what has been loaded fits, after evicting if it `may_evict`. May unpin.
  bool fit_loaded(bool may_evict);

  // Whether a replica can take the events. Those that free room always fit. May unpin.
  bool admit_replicated(std::span<const FeedEvent> events);

  // Frees some flushed keys, or waits a moment for the reaper. It unpins. False, with no wait, if
  // the session must not wait.
  bool free_flushed_keys();

  void note_read(const Record& record) const {
    const auto recency = static_cast<std::uint16_t>(generation_bits() | kWasRead);
    if (record.recency() != recency) {
      record.set_recency(recency);
    }
  }

  void note_write(const Record* previous, const Record& successor);

 private:
  static constexpr std::uint16_t kWasRead = 1;
  static constexpr std::int64_t kMarginShare = 32;
  // What a large record may take beyond its estimate.
  static constexpr std::int64_t kRoundingBytes = 2 * kMaxKeyBytes;
  static constexpr std::int64_t kMeasurementsPerCap = 64;
  static constexpr std::int64_t kLeastMeasuredBytes = std::int64_t{256} * 1024;

  // Restored changes fitted where they were made, so they are not refused for our allocator's sake.
  std::int64_t charged_fragmentation() const {
    return batch_.mode() == Mode::kPrimary ? store_.fragmented_bytes.load(std::memory_order_relaxed)
                                           : 0;
  }

  // Eviction stops short of the cap, to leave room for garbage that is waiting to be freed.
  std::int64_t eviction_target() const { return cap_ - cap_ / kMarginShare; }

  std::uint16_t generation_bits() const {
    return static_cast<std::uint16_t>(store_.generation.load(std::memory_order_relaxed) << 1U);
  }

  std::int64_t full_cap() const {
    return static_cast<std::int64_t>(store_.options.max_memory_bytes);
  }
  std::int64_t limit(Leeway leeway) const {
    return cap_ + static_cast<int>(leeway) * (cap_ / kMarginShare);
  }

  // No key is evicted for a transaction's temporary copies until those have used up their leeway.
  std::int64_t target_for(Leeway leeway) const {
    return eviction_target() + (leeway == Leeway::kPassing ? limit(leeway) - cap_ : 0);
  }

  void count_request(std::int64_t needed) {
    session_.unmeasured_bytes_ += needed;
    if (session_.unmeasured_bytes_ > std::max(cap_ / kMeasurementsPerCap, kLeastMeasuredBytes))
        [[unlikely]] {
      session_.unmeasured_bytes_ = 0;
      charge_fragmentation(store_);
    }
  }

  // A replica's or a load's one writer serves no client, so it can wait.
  bool may_nap() const {
    return session_.waiting_ == Waiting::kSleeps || batch_.mode() != Mode::kPrimary;
  }

  bool make_room_near_cap(std::int64_t needed, Leeway leeway);

  // Removes some due keys, or else evicts some if it `may_evict`. False if it did neither.
  bool remove_some(std::int64_t excess_bytes, bool may_evict, bool is_last_resort);

  // How much the events would add to the essential bytes.
  std::int64_t growth_by(std::span<const FeedEvent> events);

  // False if there is nothing to evict.
  bool evict_some(std::int64_t excess_bytes);
  std::uint32_t age_of(const Record& record) const;

  // Frees garbage, waiting a little for other threads, until `most` bytes or fewer are used.
  bool shed_garbage(std::int64_t most);

  // For a session that must not wait: defers the write, unless deferring has long failed to help.
  void defer_for_garbage();

  Batch& batch_;
  Session& session_;
  Store& store_;
  std::int64_t cap_;
  Status refusal_ = Status::kOutOfMemory;
};

}  // namespace floe
