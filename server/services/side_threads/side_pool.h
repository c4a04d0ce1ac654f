// Threads for work that may take long or wait, which a worker must never do. They start when they
// are first needed, and sleep while there is no work.
//
// Memory: its callers queue one task for each connection at most.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "floe/server/services/scripting/engine.h"
#include "floe/storage/keyspace/session.h"

namespace floe {

// What a task may use on its thread. The session has Waiting::kNever.
struct SideSeat {
  Session& session;
  scripting::Engine& engine;
};

using SideTask = std::function<void(const SideSeat&)>;

class SidePool {
 public:
  // `name` is what top shows, and must outlive the pool.
  SidePool(const char* name, std::size_t most_threads, Keyspace& keyspace,
           std::size_t script_memory_bytes)
      : name_(name),
        most_threads_(most_threads),
        keyspace_(keyspace),
        script_memory_bytes_(script_memory_bytes) {}
  SidePool(const SidePool&) = delete;
  SidePool& operator=(const SidePool&) = delete;
  ~SidePool() { stop(); }

  // False if the pool has stopped, or has no thread and cannot start one.
  bool post(SideTask task);

  // Drops the tasks that have not begun, and waits for the others.
  void stop();

 private:
  void run();

  const char* const name_;
  const std::size_t most_threads_;
  Keyspace& keyspace_;
  const std::size_t script_memory_bytes_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<SideTask> tasks_;
  std::vector<std::thread> threads_;
  std::size_t idle_threads_ = 0;
  bool is_stopping_ = false;
};

}  // namespace floe
