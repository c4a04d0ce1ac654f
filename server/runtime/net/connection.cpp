#include "floe/server/runtime/net/connection.h"

#include <utility>

#include "floe/server/runtime/net/io_thread.h"
#include "floe/server/runtime/net/tls.h"

namespace floe {

Connection::Connection(IoThread& thread, TcpSocket socket, const Listener& listener)
    : Job(thread.budget(), thread.inbox(), listener.protocol, listener.make_state()),
      thread_(thread),
      socket_(std::move(socket)),
      listener_(listener),
      stream_(listener.tls != nullptr ? listener.tls->make_stream(socket_.native_handle())
                                      : make_plain_stream(socket_.native_handle())),
      waiter_(socket_, listener.tls != nullptr),
      sizer_(thread.budget(), input, output),
      is_admitted_(listener.limit->try_enter()) {}

void Connection::start() {
  if (!is_admitted_) {
    thread_.counters().add(Event::kConnectionRefused);
    close_because(CloseReason::kTooManyConnections);
    return;
  }
  thread_.sweep_by(deadline());
  advance();
}

void Connection::move_to(State state) {
  check(may_move(state_, state), "a connection changes its state only as may_move() allows");
  state_ = state;
}

void Connection::advance() {
  if (state_ == State::kLingering) {
    linger();
  }
  if (state_ != State::kWithClient) {
    return;
  }
  if (!write_output()) {
    read_ahead();
    return;
  }
  if (is_last_output) {
    begin_linger();
    return;
  }
  if (postponed_.handle && !postponed_.reading && !write_pushes()) {
    return;
  }
  postponed_.reading = false;
  if (is_deferred && !std::exchange(is_on_deferred_list_, true)) [[unlikely]] {
    thread_.defer(shared_from_this());
  }
  if (!is_deferred && reserve_output() && read_input()) {
    submit();
  } else if (postponed_.handle && state_ == State::kWithClient) {
    write_pushes();
  }
}

void Connection::submit() {
  if (read_ahead_.has_read) [[unlikely]] {
    // Time that a request spent waiting for its own client does not count as the server's latency.
    received_at = activity_.active_at;
  }
  sizer_.note_input_used();
  move_to(State::kWithWorkers);
  thread_.submit(*this);
}

void Connection::take_back() {
  ReplyGate* const gate = thread_.options().reply_gate;
  const Version written = std::exchange(last_write, kNoVersion);
  if (gate != nullptr && written != kNoVersion && !gate->is_open_for(written)) {
    gate->hold(written, handle->park());
    park();
    return;
  }
  move_to(State::kWithClient);
  activity_.restart();
  activity_.written_at = activity_.active_at;
  if (!is_deferred || activity_.deferred_at == Instant()) {
    activity_.deferred_at = is_deferred ? activity_.active_at : Instant();
  }
  if (is_last_output) {
    close_by_ = activity_.active_at + kLingerTime;
  }
  thread_.sweep_by(activity_.active_at + IoThread::kSweepInterval);

  if (std::exchange(postponed_.sweep, false)) {
    thread_.sweep_by(sweep(activity_.active_at));
  }
  if (std::exchange(postponed_.drain, false)) {
    drain();
  }
  if (postponed_.handle) {
    obey_handle();
  }
  advance();
}

void Connection::park() {
  move_to(State::kParked);
  activity_.active_at = clock_now();
  thread_.sweep_by(activity_.active_at + IoThread::kSweepInterval);
  obey_handle();
}

void Connection::on_handle_used() {
  handle->take_mail();
  postponed_.handle = true;
  obey_handle();
  advance();
}

void Connection::obey_handle() {
  if (state_ != State::kWithClient && state_ != State::kParked &&
      state_ != State::kWaitingForMemory) {
    return;
  }
  const ConnectionHandle::Orders orders = handle->orders();
  if (state_ == State::kParked && orders.resume) {
    *orders.resume == Resume::kQueue ? submit() : take_back();
  } else if (orders.closes && (state_ == State::kParked || !is_last_output)) {
    if (state_ == State::kParked) {
      // Drop the held-back replies, since they may acknowledge writes that are not yet durable.
      output.release();
    }
    handle->move_to(output);
    close_after_output();
    advance();
  }
}

void Connection::end_deferral() {
  is_on_deferred_list_ = false;
  if (std::exchange(is_deferred, false) && state_ == State::kWithClient) {
    has_hung_up(clock_now(), activity_.deferred_at) ? close() : advance();
  }
}

void Connection::wait_for_memory() {
  move_to(State::kWaitingForMemory);
  thread_.retry_soon(shared_from_this());
}

void Connection::retry() {
  if (state_ == State::kWaitingForMemory) {
    move_to(State::kWithClient);
    activity_.restart();
    advance();
  }
}

}  // namespace floe
