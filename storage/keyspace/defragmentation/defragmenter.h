// The thread that decides when a Mover passes over the keys, and how fast.
//
// It sleeps until writers have freed memory, and then measures the allocator's gaps. If they have
// grown by 1/16 of the data since the last pass, or by 1/64 once the writers rest, it makes one
// within its share of a core. It works at full speed while a writer waits for room, and for a
// purge.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>

#include "floe/storage/keyspace/defragmentation/heap.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/store.h"

namespace floe {

class Mover;

class Defragmenter {
 public:
  // The keyspace's options must name a heap.
  explicit Defragmenter(Store& store);

  // Works and sleeps until another thread calls stop().
  void run();
  void stop();

 private:
  using Clock = DefragmentationRequests::Clock;

  struct Measurement {
    std::int64_t gap_bytes = 0;
    std::int64_t charged_bytes = 0;
    std::int64_t live_bytes = 0;
  };

  Measurement measure();
  bool is_worth_a_pass();
  void make_pass();

  // False if it has given the pass up, for an urgent one or for a stop.
  bool move_everything(Mover& mover, bool is_urgent);
  void free_garbage();

  // Ends early for a stop, and for an urgent request.
  void rest(Clock::duration time);

  Store& store_;
  const Heap& heap_;
  DefragmentationRequests& requests_;
  EpochThread thread_;
  std::int64_t lasting_gap_bytes_ = 0;  // What the last pass could not remove.
  std::atomic<bool> stopping_{false};
};

}  // namespace floe
