// The server's two queues, with their sleepers. WorkQueue is a Wakeup over an MsQueue. Consumers
// are daemons, so a lost wake-up leaves one asleep with an item in the queue.
#include "floe/server/runtime/handoff/mailbox.h"
#include "floe/server/runtime/handoff/work_queue.h"
#include "floe/tests/concurrency/scenarios/scenario.h"

namespace floe::testing {
namespace {

// Latches, as an eventfd does.
class Signal {
 public:
  void notify() {
    rung_.store(1);
    futex_wake(rung_, 1);
  }

  void await() {
    futex_wait(rung_, 0, Forever{});
    rung_.store(0);
  }

 private:
  Atomic<std::uint32_t> rung_{0};
};

// Starts threads that each `send` a few items and then `wake`, once or twice. Returns how many.
template <typename Send, typename Wake>
int spawn_senders(Trial& trial, HazardDomain& hazards, const Send& send, const Wake& wake) {
  int total = 0;
  for (std::size_t senders = trial.dice.between(1, 2); senders > 0; --senders) {
    const auto rounds = static_cast<int>(trial.dice.between(1, 2));
    const auto items = static_cast<int>(trial.dice.between(1, 2));
    total += rounds * items;
    trial.scheduler.spawn([=, &hazards] {
      HazardThread thread(hazards);
      for (int sent = 1; sent <= rounds * items; ++sent) {
        send(thread);
        if (sent % items == 0) {
          wake();
        }
      }
    });
  }
  return total;
}

void run_work_queue(Trial& trial) {
  HazardDomain hazards(1);
  WorkQueue<int> queue;
  int taken = 0;
  for (std::size_t workers = trial.dice.between(1, 2); workers > 0; --workers) {
    trial.scheduler.spawn_daemon([&] {
      HazardThread thread(hazards);
      while (!queue.is_stopped()) {
        const std::optional<int> job = queue.pop(thread);
        taken += job ? *job : queue.pop_or_sleep(thread).value_or(0);
      }
    });
  }
  const int sent = spawn_senders(
      trial, hazards, [&](HazardThread& thread) { queue.push(thread, 1); }, [&] { queue.wake(1); });

  if (trial.dice.one_in(8)) {
    // Here the stop races with the workers' falling asleep.
    trial.scheduler.spawn([&] { queue.stop(); });
  } else {
    trial.scheduler.run();
    require(taken == sent, "the workers sleep while a job waits");
    trial.scheduler.spawn([&] { queue.stop(); });
  }
  trial.scheduler.run_to_end();
}

void run_mailbox(Trial& trial) {
  HazardDomain hazards(1);
  Mailbox<int, Signal> mailbox;
  const int sent = spawn_senders(
      trial, hazards, [&](HazardThread& thread) { mailbox.post(thread, 1); },
      [&] { mailbox.wake(); });
  trial.scheduler.spawn_daemon([&] {
    HazardThread thread(hazards);
    for (int taken = 0; taken < sent;) {
      taken += mailbox.take_or_sleep(thread, [&] { mailbox.signal().await(); }).value_or(0);
    }
  });
  trial.scheduler.run_to_end();
}

// A sender that is stopped anywhere must not keep another's mail from the owner.
void run_stalled_sender(Trial& trial) {
  constexpr int kPatienceNaps = 1000;
  HazardDomain hazards(1);
  Mailbox<int, Signal> mailbox;
  std::array<bool, 2> is_taken{};
  for (const int sender : {0, 1}) {
    trial.scheduler.spawn([&, sender] {
      HazardThread thread(hazards);
      mailbox.post(thread, sender);
      mailbox.wake();
      for (int naps = 0; naps < kPatienceNaps && trial.scheduler.is_ready(2); ++naps) {
        nap(std::chrono::microseconds(1));
      }
      require(is_taken.at(std::size_t(sender)) || !trial.scheduler.is_asleep(2),
              "the owner sleeps although a sender has woken it");
    });
  }
  trial.scheduler.spawn_daemon([&] {
    HazardThread thread(hazards);
    while (!is_taken[0] || !is_taken[1]) {
      if (const auto mail = mailbox.take_or_sleep(thread, [&] { mailbox.signal().await(); })) {
        is_taken.at(std::size_t(*mail)) = true;
      }
    }
  });
  trial.scheduler.run_to_end();
}

}  // namespace

std::vector<Scenario> handoff_scenarios() {
  return {{"work-queue", run_work_queue},
          {"mailbox", run_mailbox},
          {"mailbox-stall", run_stalled_sender}};
}

}  // namespace floe::testing
