// Runs threads one step at a time, in an order that the seed alone decides. A step is an access to
// an Atomic. It also stands in for the kernel's futex and wall clock, so a sleeper that nobody
// wakes stays asleep. It fails on a deadlock, and on a run that does not end.
//
// One Scheduler exists at a time. Code outside its threads runs without interruption.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "floe/common/bounded_vector.h"
#include "floe/storage/lockfree/futex.h"
#include "floe/tests/concurrency/scheduler/strategy.h"

namespace floe::testing {

// Stops one thread, numbered in the order of spawning, until all the others have done their work.
struct Stop {
  std::size_t thread = 0;
  std::uint64_t step = 0;
};

// Threads that are stopped together go on one at a time, the earlier in this list first.
using Stops = std::vector<Stop>;

class Scheduler {
 public:
  static constexpr std::uint64_t kMostSteps = 3'000'000;
  static constexpr WallTime kStartTime{std::chrono::milliseconds(1'000'000)};

  explicit Scheduler(Strategy strategy, Stops stops = {});
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler();

  // A thread that must reach its end, whatever the others do.
  void spawn(std::function<void()> body) { add_thread(std::move(body), false); }

  // A thread that may be left asleep by run().
  void spawn_daemon(std::function<void()> body) { add_thread(std::move(body), true); }

  // Returns when every thread has ended or is a sleeping daemon.
  void run();

  // The same, but the daemons must end too.
  void run_to_end();

  WallTime wall_time() const { return wall_time_; }
  void advance_wall_time(std::chrono::milliseconds duration);

  bool is_ready(std::size_t thread) const { return threads_[thread].state == State::kReady; }
  bool is_asleep(std::size_t thread) const { return threads_[thread].state == State::kAsleep; }

  StepCount steps() const { return steps_; }
  std::size_t thread_count() const { return threads_.size(); }
  std::uint64_t steps_of(std::size_t thread) const { return threads_[thread].steps; }
  std::size_t threads_stopped() const { return threads_stopped_; }

 private:
  friend void pass(Side side, Access access);
  friend void floe::futex_wait(const Atomic<std::uint32_t>&, std::uint32_t, SleepLimit);
  friend void floe::futex_wake(const Atomic<std::uint32_t>&, int);

  enum class State : std::uint8_t { kReady, kNapping, kAsleep, kStopped, kEnded };

  struct Thread {
    bool is_daemon = false;
    State state = State::kReady;
    std::uint64_t steps = 0;
    const void* futex = nullptr;
    WallTime wakes_at = WallTime::max();
  };

  void add_thread(std::function<void()> body, bool is_daemon);
  void resume_stopped_thread_if_alone();
  void take_step(Access access);
  void suspend(State state);
  void sleep(const void* futex, SleepLimit limit);
  void wake(const void* futex, int sleepers);

  Strategy strategy_;
  const Stops stops_;
  BoundedVector<Thread, kMostScheduledThreads> threads_;
  std::size_t running_ = 0;
  StepCount steps_;
  WallTime wall_time_ = kStartTime;
  std::size_t threads_stopped_ = 0;
};

}  // namespace floe::testing
