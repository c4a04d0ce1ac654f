#include "floe/storage/keyspace/defragmentation/defragmenter.h"

#include <algorithm>

#include "floe/storage/keyspace/defragmentation/mover.h"
#include "floe/storage/keyspace/memory_cap.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

// Lets a run of deletes get on, and bounds how often a busy server is measured.
constexpr auto kSettlingTime = 500ms;

constexpr auto kShiftTime = 2ms;
constexpr auto kMeasurementInterval = 20ms;
constexpr int kMostGarbageNaps = 1000;
constexpr std::size_t kMostGarbageBytes = 4 * Mover::kStepBytes;

// By how much the gaps must have grown for a pass to be worth its cost to a busy server.
std::int64_t least_gain(std::int64_t live_bytes) {
  constexpr std::int64_t kLeastBytes = std::int64_t{2} * 1024 * 1024;
  return std::max(live_bytes / 16, kLeastBytes);
}

// A server that has stopped freeing memory makes a pass for this many times less.
constexpr std::int64_t kThriftAtRest = 4;

// How much of a pass's remaining gaps another pass would not remove either. That is nothing if it
// has gained much, and it is not what was freed behind its back.
std::int64_t lasting_part(std::int64_t before, std::int64_t after, std::int64_t freed,
                          std::int64_t much) {
  return before - after >= much ? 0 : std::max<std::int64_t>(std::min(before, after) - freed, 0);
}

}  // namespace

Defragmenter::Defragmenter(Store& store)
    : store_(store),
      heap_(*store.options.heap),
      requests_(*store.defragmentation),
      thread_(store.epochs) {}

void Defragmenter::run() {
  heap_.bypass_thread_cache();
  const bool works_unasked = store_.options.defragmentation_percent > 0;
  const auto has_work = [&] {
    return stopping_.load() || requests_.is_urgent() ||
           (works_unasked && requests_.is_stirred_.load());
  };
  while (!stopping_.load()) {
    thread_.collect();
    if (!has_work()) {
      requests_.wakeup_.sleep_unless(
          has_work, thread_.has_garbage() ? SleepLimit(kTidyInterval) : SleepLimit(Forever{}));
      continue;
    }
    requests_.is_stirred_.store(false);
    rest(kSettlingTime);
    if (!stopping_.load() && (requests_.is_urgent() || is_worth_a_pass())) {
      make_pass();
      // It may be worth another.
      requests_.stir();
    }
  }
}

void Defragmenter::stop() {
  stopping_.store(true);
  requests_.wakeup_.notify_all();
}

Defragmenter::Measurement Defragmenter::measure() {
  return {.gap_bytes = static_cast<std::int64_t>(heap_.measure_gaps()),
          .charged_bytes = MemoryCap::charge_fragmentation(store_),
          .live_bytes = thread_.memory().live_bytes};
}

bool Defragmenter::is_worth_a_pass() {
  const Measurement now = measure();
  lasting_gap_bytes_ = std::min(lasting_gap_bytes_, now.gap_bytes);
  const std::int64_t thrift = requests_.is_stirred_.load() ? 1 : kThriftAtRest;
  return now.gap_bytes > lasting_gap_bytes_ + least_gain(now.live_bytes) / thrift;
}

void Defragmenter::make_pass() {
  const DefragmentationRequests::Ticket ticket = requests_.asked_.load();
  const bool has_plea = requests_.pleaded_at_.load() != DefragmentationRequests::kNever;
  const bool is_urgent = has_plea || !requests_.has_purged(ticket);
  const Measurement before = measure();
  requests_.is_running_.store(true);
  const auto is_sparse = [this](const void* block) { return heap_.is_sparse(block); };
  Mover mover(store_, thread_, is_sparse);
  const bool is_whole = move_everything(mover, is_urgent);
  requests_.is_running_.store(false);
  if (!is_whole) {
    return;
  }
  free_garbage();
  if (is_urgent) {
    heap_.release_free_pages();
  }

  const Measurement after = measure();
  const std::int64_t freed = std::max<std::int64_t>(before.live_bytes - after.live_bytes, 0);
  const std::int64_t much = least_gain(after.live_bytes);
  lasting_gap_bytes_ =
      mover.has_yielded() ? 0 : lasting_part(before.gap_bytes, after.gap_bytes, freed, much);
  requests_.lasting_charge_.store(
      lasting_part(before.charged_bytes, after.charged_bytes, freed, much));
  Guard(thread_).count(Counter::kDefragmentations);
  if (has_plea) {
    requests_.pleaded_at_.store(DefragmentationRequests::kNever);
  }
  requests_.answered_.store(ticket);
}

bool Defragmenter::move_everything(Mover& mover, bool is_urgent) {
  const auto percent = static_cast<Clock::rep>(store_.options.defragmentation_percent);
  std::size_t freed_bytes = 0;
  Clock::time_point began_at = Clock::now();
  while (mover.step()) {
    if (stopping_.load() || (!is_urgent && requests_.is_urgent())) {
      return false;
    }
    thread_.collect();
    if (mover.moved_bytes() - freed_bytes > kMostGarbageBytes) {
      free_garbage();
      freed_bytes = mover.moved_bytes();
    }
    const Clock::duration worked = Clock::now() - began_at;
    if (worked >= (is_urgent ? kMeasurementInterval : kShiftTime)) {
      if (is_urgent) {
        // The writers go on as soon as there is room.
        MemoryCap::charge_fragmentation(store_);
      } else {
        rest(worked * (100 - percent) / percent);
      }
      began_at = Clock::now();
    }
  }
  return true;
}

void Defragmenter::free_garbage() {
  thread_.collect();
  for (int naps = 0; thread_.has_garbage() && naps < kMostGarbageNaps && !stopping_.load();
       ++naps) {
    nap(kTidyInterval / 4);
    thread_.collect();
  }
}

void Defragmenter::rest(Clock::duration time) {
  const auto is_called = [this] { return stopping_.load() || requests_.is_urgent(); };
  for (const Clock::time_point end = Clock::now() + time; !is_called() && time > 0s;
       time = end - Clock::now()) {
    thread_.collect();
    requests_.wakeup_.sleep_unless(is_called, std::chrono::ceil<std::chrono::microseconds>(time));
  }
}

}  // namespace floe
