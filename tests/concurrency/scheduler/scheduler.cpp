#include "floe/tests/concurrency/scheduler/scheduler.h"

#include <algorithm>

#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/scheduler/exchange_sites.h"
#include "floe/tests/concurrency/scheduler/fiber.h"

namespace floe::testing {
namespace {

using ThreadList = BoundedVector<std::size_t, kMostScheduledThreads>;

// Set only while one of its threads runs.
Scheduler* active = nullptr;

}  // namespace

Scheduler::Scheduler(Strategy strategy, Stops stops)
    : strategy_(std::move(strategy)), stops_(std::move(stops)) {}

Scheduler::~Scheduler() {
  for (const Thread& thread : threads_) {
    require(thread.state == State::kEnded, "a thread outlives its scheduler");
  }
}

void Scheduler::add_thread(std::function<void()> body, bool is_daemon) {
  Fiber::nth(threads_.size()).assign(std::move(body));
  threads_.push_back({.is_daemon = is_daemon});
}

void Scheduler::run() {
  while (true) {
    resume_stopped_thread_if_alone();
    ThreadList runnable;
    for (std::size_t i = 0; i < threads_.size(); ++i) {
      if (threads_[i].state == State::kReady || threads_[i].state == State::kNapping) {
        runnable.push_back(i);
      }
    }
    if (runnable.empty()) {
      break;
    }
    running_ = strategy_.choose(runnable);
    threads_[running_].state = State::kEnded;  // Unless it suspends.
    active = this;
    Fiber::nth(running_).resume();
    active = nullptr;
  }
  for (const Thread& thread : threads_) {
    require(thread.is_daemon || thread.state != State::kAsleep, "deadlock: nobody wakes a thread");
  }
}

void Scheduler::run_to_end() {
  run();
  for (const Thread& thread : threads_) {
    require(thread.state == State::kEnded, "deadlock: nobody wakes a daemon");
  }
}

void Scheduler::resume_stopped_thread_if_alone() {
  const auto stop = std::ranges::find_if(stops_, [this](const Stop& one) {
    return one.thread < threads_.size() && threads_[one.thread].state == State::kStopped;
  });
  if (stop == stops_.end()) {
    return;
  }
  // A daemon may nap for as long as the stopped thread keeps it from freeing its garbage.
  const bool alone = std::ranges::all_of(threads_, [](const Thread& thread) {
    return thread.is_daemon ? thread.state != State::kReady
                            : thread.state == State::kEnded || thread.state == State::kStopped;
  });
  if (alone) {
    threads_[stop->thread].state = State::kReady;
  }
}

void Scheduler::take_step(Access access) {
  steps_.writes += access == Access::kWrite ? 1 : 0;
  if (++steps_.all > kMostSteps) {
    fail("no progress: the threads spin, or wait for one that is stopped");
  }
  const std::uint64_t step = threads_[running_].steps++;
  const auto is_here = [&](const Stop& stop) {
    return stop.thread == running_ && stop.step == step;
  };
  if (std::ranges::any_of(stops_, is_here)) {
    ++threads_stopped_;
    suspend(State::kStopped);
  } else if (strategy_.preempts(running_, access)) {
    suspend(State::kReady);
  }
}

void Scheduler::suspend(State state) {
  threads_[running_].state = state;
  Fiber::nth(running_).suspend();
}

void Scheduler::sleep(const void* futex, SleepLimit limit) {
  if (std::holds_alternative<std::chrono::microseconds>(limit)) {
    strategy_.demote(running_);
    suspend(State::kNapping);
    return;
  }
  Thread& thread = threads_[running_];
  thread.futex = futex;
  thread.wakes_at =
      std::holds_alternative<WallTime>(limit) ? std::get<WallTime>(limit) : WallTime::max();
  if (thread.wakes_at > wall_time_ && !strategy_.wakes_for_no_reason()) {
    suspend(State::kAsleep);
  }
}

void Scheduler::wake(const void* futex, int sleepers) {
  for (; sleepers > 0; --sleepers) {
    ThreadList waiting;
    for (std::size_t i = 0; i < threads_.size(); ++i) {
      if (threads_[i].state == State::kAsleep && threads_[i].futex == futex) {
        waiting.push_back(i);
      }
    }
    if (waiting.empty()) {
      break;
    }
    threads_[strategy_.choose(waiting)].state = State::kReady;
  }
  suspend(State::kReady);
}

void Scheduler::advance_wall_time(std::chrono::milliseconds duration) {
  wall_time_ += duration;
  for (Thread& thread : threads_) {
    if (thread.state == State::kAsleep && thread.wakes_at <= wall_time_) {
      thread.state = State::kReady;
    }
  }
  if (active != nullptr) {
    suspend(State::kReady);
  }
}

void pass(Side side, Access access) {
  if (active != nullptr && side == active->strategy_.side()) {
    active->take_step(access);
  }
}

void note_exchange(const std::source_location& site, bool won) {
  if (active != nullptr) {
    exchange_sites().note(site, won);
  }
}

}  // namespace floe::testing

namespace floe {

void futex_wait(const Atomic<std::uint32_t>& word, std::uint32_t expected, SleepLimit limit) {
  testing::require(testing::active != nullptr, "only a scheduled thread can sleep");
  const testing::Step step(testing::Access::kWrite);
  if (word.peek() == expected) {
    testing::active->sleep(&word, limit);
  }
}

void futex_wake(const Atomic<std::uint32_t>& word, int sleepers) {
  testing::require(testing::active != nullptr, "only a scheduled thread can wake another");
  const testing::Step step(testing::Access::kWrite);
  testing::active->wake(&word, sleepers);
}

}  // namespace floe
