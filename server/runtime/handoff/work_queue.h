// Carries jobs from the I/O threads to the workers through a Michael-Scott queue, and lets idle
// workers sleep.
//
// Pushing and waking are separate steps, so that an I/O thread pushes a whole poll round and pays
// for one wake-up. Whoever pushes must then call wake(), or itself pop until the queue is empty.
//
// Bound: one job per connection.
#pragma once

#include <optional>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/ms_queue.h"
#include "floe/storage/lockfree/wakeup.h"

namespace floe {

template <typename Item>
class WorkQueue {
 public:
  void push(HazardThread& thread, Item item) { items_.push(thread, item); }

  void wake(int workers) { wakeup_.notify(workers); }

  std::optional<Item> pop(HazardThread& thread) { return items_.pop(thread); }

  // Returns a job, or nothing after a sleep that ends with wake(), stop() or `limit`.
  std::optional<Item> pop_or_sleep(HazardThread& thread, SleepLimit limit = Forever{}) {
    std::optional<Item> item;
    wakeup_.sleep_unless(
        [&] {
          item = pop(thread);
          return item.has_value() || is_stopped();
        },
        limit);
    return item;
  }

  void stop() {
    stopped_.store(true);
    wakeup_.notify_all();
  }

  bool is_stopped() const { return stopped_.load(); }

 private:
  MsQueue<Item> items_;
  alignas(kCacheLineBytes) Wakeup wakeup_;
  Atomic<bool> stopped_{false};
};

}  // namespace floe
