// Runs the listeners and the I/O threads, behind a header that does not include Asio.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "floe/common/file_descriptor.h"
#include "floe/server/base/counters.h"
#include "floe/server/runtime/handoff/job.h"
#include "floe/server/runtime/handoff/reply_gate.h"
#include "floe/server/runtime/net/listener.h"

namespace floe {

class IoThread;
class Worker;

struct NetworkOptions {
  std::chrono::milliseconds auth_timeout{};
  std::chrono::milliseconds idle_timeout{};  // 0 for none.
  ReplyGate* reply_gate = nullptr;           // Null if writes are answered at once.
  // While this returns true, deferred requests are seldom retried.
  std::function<bool()> must_writes_wait = [] { return false; };
};

// Set a Network up on one thread, then call run() once for each thread that was added. The set-up
// throws std::system_error if it runs out of descriptors. Destroy the Network only after the
// workers have stopped.
class Network {
 public:
  Network(NetworkOptions options, BufferBudget& budget, HazardDomain& hazards);
  ~Network();

  void add_thread(JobQueue& queue, ThreadCounters& counters);

  // The first thread accepts the socket's clients and deals them out. `listener` must outlive the
  // network.
  void add_listener(const FileDescriptor& socket, const Listener& listener);

  // Runs a thread's loop until stop() has taken effect. With a `local_worker`, which must serve
  // that thread's queue, the thread runs its own commands.
  void run(std::size_t thread, Worker* local_worker);

  // Makes the threads stop accepting, answer what has arrived, and return. Any thread may call it.
  void stop();

 private:
  friend class IoThread;

  const NetworkOptions options_;
  BufferBudget& budget_;
  HazardDomain& hazards_;
  std::atomic<std::uint64_t> next_connection_id_{1};
  std::vector<std::unique_ptr<IoThread>> threads_;
};

}  // namespace floe
