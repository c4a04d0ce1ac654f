#include <poll.h>

#include <thread>

#include <gtest/gtest.h>

#include "floe/server/runtime/handoff/event_fd.h"
#include "floe/server/runtime/handoff/mailbox.h"
#include "floe/server/runtime/handoff/work_queue.h"

namespace floe {
namespace {

struct CountingSignal {
  void notify() { ++notifications; }

  int notifications = 0;
};

TEST(Mailbox, RingsOnlyForASleeperAndOnlyOnce) {
  HazardDomain domain;
  HazardThread thread(domain);
  Mailbox<int, CountingSignal> mailbox;
  mailbox.post(thread, 1);
  mailbox.wake();
  EXPECT_EQ(mailbox.signal().notifications, 0);
  EXPECT_EQ(mailbox.take_or_sleep(thread, [] { FAIL() << "slept with mail waiting"; }), 1);

  mailbox.take_or_sleep(thread, [&] {
    for (const int mail : {2, 3}) {
      mailbox.post(thread, mail);
      mailbox.wake();
    }
  });
  EXPECT_EQ(mailbox.signal().notifications, 1);
  EXPECT_EQ(mailbox.take(thread), 2);
}

using EventMailbox = Mailbox<int, EventFd>;

// Sends jobs one at a time, so that both sides keep falling asleep. False if a wake-up was lost.
bool make_round_trips(WorkQueue<EventMailbox*>& queue, EventMailbox& mailbox,
                      HazardDomain& domain) {
  constexpr int kPatienceMs = 60'000;
  HazardThread thread(domain);
  bool was_woken = true;
  const auto sleep = [&] {
    pollfd signal{.fd = mailbox.signal().descriptor(), .events = POLLIN, .revents = 0};
    was_woken = ::poll(&signal, 1, kPatienceMs) == 1;
    eventfd_t notifications = 0;
    ::eventfd_read(signal.fd, &notifications);
  };
  for (int trip = 0; trip < 5000 && was_woken; ++trip) {
    queue.push(thread, &mailbox);
    queue.wake(1);
    while (was_woken && !mailbox.take_or_sleep(thread, sleep)) {
    }
  }
  return was_woken;
}

TEST(Handoff, LosesNoWakeUpInEitherDirection) {
  HazardDomain domain;
  WorkQueue<EventMailbox*> queue;
  EventMailbox first;
  EventMailbox second;
  const auto work = [&] {
    HazardThread thread(domain);
    while (!queue.is_stopped()) {
      if (const auto home = queue.pop_or_sleep(thread)) {
        (*home)->post(thread, 1);
        (*home)->wake();
      }
    }
  };
  const std::jthread worker(work);
  const std::jthread other_worker(work);
  {
    const std::jthread other([&] { EXPECT_TRUE(make_round_trips(queue, second, domain)); });
    EXPECT_TRUE(make_round_trips(queue, first, domain));
  }
  queue.stop();
}

}  // namespace
}  // namespace floe
