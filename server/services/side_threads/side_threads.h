// Runs the requests that no worker may run: long scripts and transfers to other servers, several at
// once, and whatever needs the exclusive turn, one at a time.
#pragma once

#include <atomic>
#include <chrono>

#include "floe/server/runtime/handoff/event_fd.h"
#include "floe/server/services/side_threads/side_pool.h"
#include "floe/storage/keyspace/transaction/exclusive_turn.h"

namespace floe {

class SideThreads {
 public:
  static constexpr std::size_t kMostLongScripts = 8;
  static constexpr std::size_t kMostTransfers = 64;

  SideThreads(Keyspace& keyspace, std::size_t script_memory_bytes)
      : turns_("floe-turn", 1, keyspace, script_memory_bytes),
        scripts_("floe-script", kMostLongScripts, keyspace, script_memory_bytes),
        transfers_("floe-migrate", kMostTransfers, keyspace, script_memory_bytes) {}
  ~SideThreads() { stop(); }

  // These return false if the task will not run.
  bool run_aside(SideTask task) { return scripts_.post(std::move(task)); }
  bool run_transfer(SideTask task) { return transfers_.post(std::move(task)); }
  bool run_in_turn(std::function<void(const SideSeat&, const ExclusiveTurn&)> task);

  // Running tasks should ask this, and end soon.
  bool is_stopping() const { return is_stopping_.load(); }

  // It is readable once is_stopping(), for a task that waits in poll().
  int stop_descriptor() const { return stop_signal_.descriptor(); }

  // Call it before the data directory is closed.
  void stop();

 private:
  using Clock = std::chrono::steady_clock;

  void let_writers_in();

  std::atomic<bool> is_stopping_{false};
  EventFd stop_signal_;

  // For the thread of turns_ alone: the latest run of turns with no pause between them.
  Clock::time_point run_began_at_;
  Clock::time_point run_ended_at_;

  SidePool turns_;
  SidePool scripts_;
  SidePool transfers_;
};

}  // namespace floe
