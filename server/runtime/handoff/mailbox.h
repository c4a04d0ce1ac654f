// Carries mail to one I/O thread: a Michael-Scott queue, and a signal that is sent only while it
// sleeps.
//
// The owner sleeps in its poller, so Wakeup's futex cannot serve. The argument is the same: the
// owner sets sleep_ before it looks for mail, and a sender reads sleep_ after it posts, all
// seq_cst, so at least one of them sees the other. A Signal's notify() must latch, as an eventfd
// does: a signal that comes just before the sleep ends it.
//
// A sender marks a sleep as ended only after it has notified the owner, so a sender that stalls
// holds nobody back. Sleeps are numbered, so that a slow sender cannot mark a later sleep as ended.
//
// Posting and waking are separate steps, so that a worker posts many jobs and notifies once.
// Whoever posts must call wake() before it sleeps.
#pragma once

#include <cstdint>
#include <optional>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/ms_queue.h"

namespace floe {

template <typename Mail, typename Signal>
class Mailbox {
 public:
  void post(HazardThread& thread, Mail mail) { mail_.push(thread, mail); }

  void wake() {
    if (std::uint64_t sleep = sleep_.load(); sleep != kAwake) {
      signal_.notify();
      sleep_.compare_exchange_strong(sleep, kAwake);
    }
  }

  // The remaining members are for the owning thread alone.

  std::optional<Mail> take(HazardThread& thread) { return mail_.pop(thread); }

  // Returns mail, or nothing after `sleep()`, which must return once the signal has been sent.
  template <typename Sleep>
  std::optional<Mail> take_or_sleep(HazardThread& thread, const Sleep& sleep) {
    sleep_.store(++sleeps_);
    const std::optional<Mail> mail = take(thread);
    if (!mail) {
      sleep();
    }
    sleep_.store(kAwake);
    return mail;
  }

  Signal& signal() { return signal_; }

 private:
  static constexpr std::uint64_t kAwake = 0;

  MsQueue<Mail> mail_;
  alignas(kCacheLineBytes) Atomic<std::uint64_t> sleep_{kAwake};
  std::uint64_t sleeps_ = 0;
  Signal signal_;
};

}  // namespace floe
