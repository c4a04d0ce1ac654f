// The way to one I/O thread: a Michael-Scott queue, and a bell that is rung only while it sleeps.
//
// The owner sleeps in its poller, so Wakeup's futex cannot serve. The argument is the same: the
// owner sets asleep_ before it looks for mail, and a sender reads asleep_ after it posts, all
// seq_cst, so at least one of them sees the other. A Bell's ring() must latch, as an eventfd does:
// a ring that comes just before the sleep ends it.
//
// Posting and waking are separate steps, so that a worker posts many batches and rings once.
// Whoever posts must call wake() before it sleeps.
#pragma once

#include <optional>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/ms_queue.h"

namespace floe {

template <typename Mail, typename Bell>
class Mailbox {
 public:
  void post(HazardThread& thread, Mail mail) { mail_.push(thread, mail); }

  void wake() {
    if (asleep_.load() && asleep_.exchange(false)) {
      bell_.ring();
    }
  }

  // The rest is for the owner alone.

  std::optional<Mail> take(HazardThread& thread) { return mail_.pop(thread); }

  // Returns mail, or nothing after `sleep()`, which must return once the bell has rung.
  template <typename Sleep>
  std::optional<Mail> take_or_sleep(HazardThread& thread, const Sleep& sleep) {
    asleep_.store(true);
    const std::optional<Mail> mail = take(thread);
    if (!mail) {
      sleep();
    }
    asleep_.store(false);
    return mail;
  }

  Bell& bell() { return bell_; }

 private:
  MsQueue<Mail> mail_;
  alignas(kCacheLineBytes) Atomic<bool> asleep_{false};
  Bell bell_;
};

}  // namespace floe
