// One client's connection, on its I/O thread.
//
// It goes round a loop: read until there is a whole request, hand the job to the workers, and write
// their answers. It runs no request while output is unwritten, so a client that never reads holds
// only one bounded output.
//
//   connection.cpp             The state machine, and the hand-over to and from the workers.
//   connection_io.cpp          Reading and writing.
//   connection_read_ahead.cpp  Reading on for a client that sends a whole pipeline before it reads.
//   connection_closing.cpp     Time-outs, and the ways in which a connection ends.
#pragma once

#include <chrono>
#include <cstddef>
#include <limits>
#include <memory>

#include "floe/server/runtime/handoff/job.h"
#include "floe/server/runtime/net/activity.h"
#include "floe/server/runtime/net/buffer_sizer.h"
#include "floe/server/runtime/net/connection_state.h"
#include "floe/server/runtime/net/listener.h"
#include "floe/server/runtime/net/socket_waiter.h"
#include "floe/server/runtime/net/stream.h"

namespace floe {

class IoThread;

class Connection final : public Job, public std::enable_shared_from_this<Connection> {
 public:
  Connection(IoThread& thread, TcpSocket socket, const Listener& listener);

  // Serves the client, or turns it away if its listener is full.
  void start();

  // Does all that can be done now. It may be called at any time.
  void advance();

  // The job is back from the workers.
  void take_back();

  // The job is back from the workers, but must wait until a ResumeToken is used.
  void park();

  // Another thread has left messages or orders in the connection's handle.
  void on_handle_used();

  // The I/O thread calls this after IoThread::expect(). If `reads` is set, tries a read. If no
  // request has come, waits for the socket. Returns whether a read on the next connection is worth
  // trying.
  bool look_for_request(bool reads);

  // The I/O thread calls this after IoThread::retry_soon(), to ask the budget again.
  void retry();

  // The I/O thread calls this after IoThread::defer(), when the request may run again.
  void end_deferral();

  // Frees spare buffers and applies the time-outs. Returns when to call it next.
  Instant sweep(Instant now);

  // Closes the connection if it holds buffers and its client has stalled.
  void shed_if_stalled(Instant now);

  // Answers what has arrived by now, and then closes.
  void drain();

  // Closes the socket at once. Safe while a worker has the job, if the thread is ending.
  void abort();

  bool is_admitted() const { return is_admitted_; }

 private:
  using State = ConnectionState;

  // After reading or writing this much in one go, a connection yields to the others.
  static constexpr std::size_t kFairShareBytes = std::size_t{1024} * 1024;

  // How long a client has to read its last replies and close.
  static constexpr std::chrono::seconds kLingerTime{5};

  // How far the connection is between IoThread::expect() and the end of look_for_request().
  enum class Look : std::uint8_t { kNone, kExpected, kUnderWay };

  // Calls that came while the workers had the job, or while output was being written.
  struct Postponed {
    bool sweep = false;
    bool drain = false;
    bool handle = false;   // The handle has messages or orders.
    bool reading = false;  // Pushed messages have kept requests waiting, so requests go first.
  };

  struct ReadAhead {
    bool is_on = false;
    bool has_read = false;  // Some of the present input was read ahead.
    bool is_out_of_room = false;
  };

  // In connection.cpp.
  void move_to(State state);
  void obey_handle();
  void submit();
  void wait_for_memory();

  // In connection_io.cpp. The first four return true if advance() can go on. Otherwise they have
  // arranged what comes next.
  bool write_output();
  bool write_pushes();
  bool reserve_output();
  bool read_input();
  bool make_room_to_read(MissingBytes missing);
  std::size_t low_water_for(MissingBytes missing) const;
  bool is_between_requests() const;
  void settle();
  void react(Transfer::Status status);

  // In connection_read_ahead.cpp.
  void read_ahead();
  Instant sweep_stuck_output(Instant now);

  // In connection_closing.cpp.
  Instant deadline() const;
  bool has_hung_up(Instant now, Instant since);
  void close_after_output();
  void close_because(CloseReason reason);
  void begin_linger();
  void linger();
  void close();

  bool is_trusted() const {
    return stream_->is_established() && protocol_state->is_authenticated();
  }

  IoThread& thread_;
  TcpSocket socket_;
  const Listener& listener_;
  const std::unique_ptr<Stream> stream_;
  SocketWaiter waiter_;
  BufferSizer sizer_;
  Activity activity_;

  State state_ = State::kWithClient;
  const bool is_admitted_;
  bool is_on_deferred_list_ = false;
  Look look_ = Look::kNone;
  Postponed postponed_;
  ReadAhead read_ahead_;
  // How much more may be read. It is finite only once the connection drains.
  std::size_t read_allowance_ = std::numeric_limits<std::size_t>::max();
  Instant close_by_ = Instant::max();
};

}  // namespace floe
