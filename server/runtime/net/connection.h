// One client, on its I/O thread. It goes round: read until there is a whole request, hand the
// job to the workers, write what they answered. It runs no request while output is unwritten,
// so a client that never reads holds one bounded output. Many clients send a whole pipeline before
// they read, so if the output is stuck it goes on reading, as far as the budget allows.
#pragma once

#include <cstddef>
#include <limits>
#include <memory>

#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>

#include "floe/server/runtime/handoff/job.h"
#include "floe/server/runtime/net/listener.h"
#include "floe/server/runtime/net/stream.h"

namespace floe {

class IoThread;

class Connection final : public Job, public std::enable_shared_from_this<Connection> {
 public:
  using Socket = asio::basic_stream_socket<asio::ip::tcp, asio::io_context::executor_type>;

  Connection(IoThread& thread, Socket socket, const Listener& listener);

  // Serves the client, or turns it away if its service is full.
  void start();

  // The job is back from the workers.
  void take_back();

  // The same, but it is left alone until its handle resumes it.
  void park();

  // The handle has messages or orders.
  void on_handle_used();

  // Follows IoThread::expect(). Tries a read if `reads`, and otherwise or failing that waits for
  // the socket. Returns whether a read of the next connection is worth trying.
  bool look_for_request(bool reads);

  // Asks again for the buffer that it waits for.
  void retry();

  // Follows IoThread::defer().
  void end_deferral();

  // Frees spare buffers and applies the time-outs. Returns when to call it next.
  Instant sweep(Instant now);

  // Closes the connection if its client has long kept it from freeing its buffers.
  void shed_if_stalled(Instant now);

  // Answers what has arrived by now, and then closes.
  void drain();

  // Closes the socket at once. Safe while a worker has the job, if the thread is ending.
  void abort();

  bool is_admitted() const { return is_admitted_; }

 private:
  enum class State {
    kWithClient,   // It waits for the socket.
    kWithWorkers,  // The job is not ours.
    kParked,       // It waits to be resumed.
    kStarved,      // It waits for the budget.
    kLingering,    // All is written, and it waits for the client to close.
    kClosed,
  };

  // Does all that can be done now. It may be called at any time.
  void advance();

  // These return true if advance() can go on. Otherwise they have arranged what comes next.
  bool write_output();
  bool write_pushes();
  bool reserve_output();
  bool read_input();
  bool grow_input(std::size_t missing_bytes);
  bool resize_past_budget(Buffer& buffer, std::size_t capacity);

  std::size_t low_water_for_request() const;
  void set_low_water(std::size_t bytes);
  void obey_handle();
  void resume(Resume where);
  void submit();
  void defer();
  void read_ahead();
  bool make_room_to_read_ahead();
  Instant sweep_stuck_output(Instant now);
  bool has_hung_up(Instant now, Instant since);
  Instant sweep_parked(Instant now);
  bool try_widen_input();
  void note_traffic(std::size_t bytes);
  void settle();
  void react(Transfer::Status status);
  void await(Socket::wait_type what);
  void close_because(CloseReason reason);
  void begin_linger();
  void linger();
  void close();
  void stop_exceeding_budget();
  bool is_between_requests() const;
  bool is_trusted() const {
    return stream_->is_established() && protocol_state->is_authenticated();
  }
  Instant deadline() const;

  IoThread& thread_;
  Socket socket_;
  const Listener& listener_;
  std::unique_ptr<Stream> stream_;

  State state_ = State::kWithClient;
  bool is_admitted_ = false;
  bool is_readable_ = false;
  bool is_expected_ = false;  // A call of look_for_request() is to come,
  bool is_looking_ = false;   // or is under way.
  bool awaits_read_ = false;
  bool awaits_write_ = false;
  bool may_exceed_budget_ = false;
  bool awaits_retry_ = false;
  bool reads_ahead_ = false;
  bool has_read_ahead_ = false;  // Into the input that it has now.
  bool is_input_full_ = false;   // It wants to read ahead, and the budget says no.
  bool is_sweep_due_ = false;
  bool is_drain_due_ = false;
  bool is_handle_unread_ = false;
  bool is_reading_due_ = false;  // Pushes have kept it waiting, so requests go first next time.
  std::size_t read_allowance_ = std::numeric_limits<std::size_t>::max();  // Finite once draining.
  std::size_t low_water_bytes_ = 1;      // The socket counts as readable once it holds this much.
  std::size_t largest_input_bytes_ = 0;  // Since the last sweep.

  const Instant opened_at_;
  Instant active_at_;    // When bytes last moved.
  Instant progress_at_;  // When the client last showed that it is not stalled.
  Instant written_at_;   // When the output last moved, or came.
  Instant deferred_at_;  // When the first request was first put off, or else the epoch.
  std::size_t bytes_since_progress_ = 0;
  Instant close_by_ = Instant::max();
};

}  // namespace floe
