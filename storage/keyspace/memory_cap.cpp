#include "floe/storage/keyspace/memory_cap.h"

#include <algorithm>
#include <functional>

#include "floe/common/bounded_vector.h"

namespace floe {
namespace {

constexpr std::int64_t kGenerationsPerCap = 64;
constexpr std::size_t kOrdinaryFragmentationBytes = std::size_t{8} * 1024 * 1024;

// Each round evicts the oldest eighth of its sample.
constexpr std::size_t kSampleRecords = 128;
constexpr std::size_t kSamplePlaces = 32;
constexpr std::size_t kSampledPerVictim = 8;

// Long enough for a thread that was preempted while pinned to run again.
constexpr std::chrono::microseconds kGarbageNap{250};
constexpr int kGarbageNaps = 1000;

struct Candidate {
  Record* record;
  std::uint32_t age;
};

}  // namespace

void MemoryCap::note_write(const Record* previous, const Record& successor) {
  const std::uint16_t was_read = previous == nullptr ? 0 : previous->recency() & kWasRead;
  successor.set_recency(generation_bits() | was_read);

  session_.generation_bytes_ += successor.bytes();
  if (static_cast<std::int64_t>(session_.generation_bytes_) >= cap_ / kGenerationsPerCap) {
    session_.generation_bytes_ = 0;
    store_.generation.fetch_add(1, std::memory_order_relaxed);
  }
}

void MemoryCap::measure_fragmentation() {
  session_.unmeasured_bytes_ = 0;
  if (store_.options.measure_fragmentation == nullptr) {
    return;
  }
  const std::size_t cap = store_.options.max_memory_bytes;
  // An empty process has a few megabytes of it, which a small cap must not pay for.
  const std::size_t free_of_charge = std::max(cap / 16, kOrdinaryFragmentationBytes);
  const std::size_t measured = store_.options.measure_fragmentation(cap);
  // Evicting makes holes before it frees pages, so some room must be left whatever they add up to.
  const std::size_t charged = std::min(measured - std::min(measured, free_of_charge), cap / 8 * 7);
  store_.fragmented_bytes.store(static_cast<std::int64_t>(charged), std::memory_order_relaxed);
}

std::uint32_t MemoryCap::age_of(const Record& record) const {
  const std::uint16_t recency = record.recency();
  // One generation ahead, so that a note made just now does not wrap round to the oldest.
  const auto doubled = static_cast<std::uint16_t>(generation_bits() + 2 - (recency & ~kWasRead));
  return (recency & kWasRead) != 0 ? doubled / 2U : doubled;
}

bool MemoryCap::make_room_near_cap(std::int64_t needed, std::int64_t limit) {
  bool can_evict = batch_.evicts_ && needed <= eviction_target();
  while (true) {
    can_evict = can_evict && batch_.write_refusal() == Status::kOk;
    const MemoryEstimate before = session_.thread_.memory();
    const std::int64_t excess = before.live_bytes + needed - eviction_target();
    const bool evicted = can_evict && excess > 0 && evict_some(excess);
    can_evict = can_evict && (evicted || excess <= 0);

    const MemoryEstimate memory = session_.thread_.memory();
    if (memory.live_bytes + memory.garbage_bytes + needed <= limit) {
      return true;
    }
    if (memory.live_bytes + needed > limit) {
      if (!evicted) {
        break;
      }
      // Much more must go. Free what has gone so far, lest its tombstones pile up.
      if (!shed_garbage(std::max(limit, memory.live_bytes + cap_ / kMarginShare))) {
        break;
      }
    } else if (!evicted && !shed_garbage(limit - needed)) {
      break;
    }
  }
  return false;
}

bool MemoryCap::shed_garbage(std::int64_t most) {
  for (int naps = 0; naps < kGarbageNaps; ++naps) {
    batch_.finish_deletes();
    batch_.unpinned([this] { session_.thread_.collect(); });
    const MemoryEstimate memory = session_.thread_.memory();
    // If other threads have taken the room, garbage is no longer what is in the way.
    if (memory.live_bytes + memory.garbage_bytes <= most || memory.live_bytes > most) {
      return true;
    }
    if (store_.epochs.now() == session_.stalled_epoch_) {
      return false;
    }
    batch_.unpinned([] { nap(kGarbageNap); });
  }
  session_.stalled_epoch_ = store_.epochs.now();
  return false;
}

bool MemoryCap::evict_some(std::int64_t excess_bytes) {
  BoundedVector<Candidate, kSampleRecords> sample;
  const auto take = [&](Record* record) {
    prefetch(record);
    sample.push_back({record, 0});
    return !sample.full();
  };
  for (std::size_t place = 0; place < kSamplePlaces && !sample.full(); ++place) {
    batch_.index_.sample(batch_.guard_, session_.random_, take);
  }
  const auto is_dead = [](const Candidate& candidate) { return candidate.record->is_tombstone(); };
  if (std::ranges::all_of(sample, is_dead)) {
    sample.clear();
    batch_.index_.scan(batch_.guard_, {}, Direction::kForward,
                       [&](Record* record) { return record->is_tombstone() || take(record); });
  }

  const std::span<Candidate> live(sample.begin(),
                                  std::remove_if(sample.begin(), sample.end(), is_dead));
  for (Candidate& candidate : live) {
    candidate.age = age_of(*candidate.record);
  }
  const auto victims = live.first((live.size() + kSampledPerVictim - 1) / kSampledPerVictim);
  std::ranges::partial_sort(live, live.begin() + std::ssize(victims), std::greater<>(),
                            &Candidate::age);

  // Going a little beyond the excess lets one sample serve many small writes.
  std::int64_t wanted = excess_bytes + cap_ / 1024;
  batch_.for_each_key(
      victims.size(), [&](std::size_t i) { return victims[i].record->key(); },
      [&](std::size_t i, Hint hint) {
        Record* const victim = victims[i].record;
        if (wanted > 0 && batch_.load(victim->key(), hint) == victim &&
            batch_.remove(victim, Cause::kEvict, hint)) {
          wanted -= static_cast<std::int64_t>(victim->bytes());
        }
      });
  return !victims.empty();
}

}  // namespace floe
