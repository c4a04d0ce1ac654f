// An I/O thread: one io_context and the connections that live on it. Other threads reach it only by
// mail, so Asio runs without its locks.
//
// It works in rounds: read every ready socket and queue its job, wake the workers once, write every
// reply that has come back, and sleep. On one core that costs two context switches a round, however
// many jobs the round has.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/steady_timer.hpp>

#include "floe/server/base/counters.h"
#include "floe/server/runtime/handoff/job.h"
#include "floe/server/runtime/net/network.h"

namespace floe {

class Acceptor;
class Connection;

class IoThread {
 public:
  // How long a connection keeps buffers that it does not use.
  static constexpr std::chrono::seconds kSweepInterval{1};

  IoThread(Network& network, JobQueue& queue, ThreadCounters& counters);
  ~IoThread();

  void add_listener(const FileDescriptor& socket, const Listener& listener);
  void run(Worker* local_worker);

  // The one member that other threads may use.
  Inbox& inbox() { return inbox_; }

  // The remaining members are for this thread's connections and acceptors.

  const NetworkOptions& options() const { return network_.options_; }
  BufferBudget& budget() { return network_.budget_; }
  ThreadCounters& counters() { return counters_; }
  bool is_stopping() const { return is_stopping_; }

  // Gives a new client's socket to the next thread in turn.
  void deal(int socket, const Listener& listener);

  void submit(Connection& connection);

  // Has a connection that was just answered look for its next request later in this round.
  void expect(std::shared_ptr<Connection> connection) {
    expected_.push_back(std::move(connection));
  }

  void retry_soon(std::shared_ptr<Connection> connection);

  // For a connection whose first request was deferred. Its end_deferral() is called when the
  // request may run again.
  void defer(std::shared_ptr<Connection> connection);

  // Removes a closed connection, but keeps the object alive until the round ends.
  void forget(Connection& connection);

  void sweep_by(Instant moment) {
    if (moment < next_sweep_) {
      schedule_sweep(moment);
    }
  }

 private:
  void sleep(Worker* local_worker);
  void poll();
  void read_mail();
  void read_expected();
  void act_on(const Mail& mail);
  void send(IoThread& thread, const Mail& mail);
  void wake_workers();
  void adopt(int socket, const Listener& listener);
  void attach_handle(Job& job, int socket);
  void schedule_sweep(Instant moment);
  void sweep();
  void retry_waiting_for_memory();
  void retry_deferred_after(std::chrono::microseconds delay);
  void begin_stop();

  // Returns a copy, since acting on a connection may remove it from connections_.
  std::vector<Connection*> all_connections() const;

  Network& network_;
  JobQueue& queue_;
  ThreadCounters& counters_;
  HazardThread hazards_;
  Inbox inbox_;

  asio::io_context context_{ASIO_CONCURRENCY_HINT_UNSAFE};
  asio::posix::stream_descriptor signal_{context_};
  asio::steady_timer sweep_timer_{context_};
  asio::steady_timer retry_timer_{context_};
  asio::steady_timer deferral_timer_{context_};
  asio::steady_timer stop_timer_{context_};

  std::vector<std::unique_ptr<Acceptor>> acceptors_;
  std::unordered_map<const Job*, std::shared_ptr<Connection>> connections_;
  std::vector<std::shared_ptr<Connection>> expected_;
  std::vector<std::shared_ptr<Connection>> waiting_for_memory_;
  std::vector<std::shared_ptr<Connection>> deferred_;
  std::vector<std::shared_ptr<Connection>> closed_;

  std::uint64_t signal_count_ = 0;
  bool is_signal_watched_ = false;
  int unannounced_jobs_ = 0;
  int unpolled_rounds_ = 0;  // How many more rounds skip their poll.
  std::size_t next_thread_ = 0;
  std::size_t refused_connections_ = 0;
  Instant next_sweep_ = Instant::max();
  Instant next_shed_;
  Instant deferred_since_;
  bool is_stopping_ = false;
  bool is_out_of_time_ = false;
};

}  // namespace floe
