// The time-outs of a connection, and the ways in which it ends.
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>

#include "floe/server/base/log.h"
#include "floe/server/runtime/net/connection.h"
#include "floe/server/runtime/net/io_thread.h"

namespace floe {

Instant Connection::deadline() const {
  if (is_last_output) {
    return close_by_;
  }
  const NetworkOptions& options = thread_.options();
  if (!is_trusted()) {
    return activity_.opened_at + options.auth_timeout;
  }
  if (options.idle_timeout == std::chrono::milliseconds::zero() ||
      state_ == State::kWaitingForMemory || is_deferred || protocol_state->has_subscriptions()) {
    return Instant::max();
  }
  return activity_.active_at + options.idle_timeout;
}

Instant Connection::sweep(Instant now) {
  if (state_ == State::kWithWorkers) {
    postponed_.sweep = true;
    return Instant::max();
  }
  if (state_ == State::kClosed) {
    return Instant::max();
  }
  if (state_ == State::kParked) {
    if (!has_hung_up(now, activity_.active_at)) {
      return now + IoThread::kSweepInterval;
    }
    close();
    return Instant::max();
  }
  if (waiter_.low_water_bytes() > 1) {
    // A slow client must not seem idle for bytes that we have put off reading.
    activity_.active_at = waiter_.available_bytes() > 0 ? now : activity_.active_at;
    waiter_.set_low_water(1);
  }
  const Instant trim_at = activity_.active_at + IoThread::kSweepInterval;
  const bool trims_later = !sizer_.trim(now < trim_at);
  handle->trim();
  if (now < deadline()) {
    const Instant next = trims_later ? std::min(deadline(), trim_at) : deadline();
    return std::min(next, sweep_stuck_output(now));
  }

  if (is_last_output) {
    close();
    return Instant::max();
  }
  thread_.counters().add(Event::kConnectionTimedOut);
  close_because(is_trusted() ? CloseReason::kIdle : CloseReason::kNotAuthenticatedInTime);
  return Instant::max();
}

// A client that has only shut down its sending side looks like one that is gone, so a hang-up
// counts only kLingerTime after `since`.
bool Connection::has_hung_up(Instant now, Instant since) {
  pollfd hang_up{.fd = socket_.native_handle(), .events = POLLRDHUP, .revents = 0};
  return now - since >= kLingerTime && ::poll(&hang_up, 1, 0) > 0;
}

void Connection::shed_if_stalled(Instant now) {
  if (state_ != State::kWithClient || !protocol_state->is_evictable()) {
    return;
  }
  if (((input.empty() || is_deferred) && output.empty()) || !activity_.is_stalled(now)) {
    return;
  }
  thread_.counters().add(Event::kConnectionShed);
  log(LogLevel::kWarning, "closing the stalled connection of " + handle->identity().peer_address +
                              ", since others wait for max-client-buffers");
  if (output.empty()) {
    close_because(CloseReason::kBuffersFull);
  } else {
    close();
  }
}

void Connection::drain() {
  if (state_ == State::kClosed) {
    return;
  }
  read_allowance_ =
      std::min(read_allowance_, waiter_.available_bytes() + stream_->buffered_bytes());
  waiter_.set_readable(true);
  if (state_ == State::kWithWorkers || state_ == State::kParked) {
    postponed_.drain = true;
  } else if (state_ == State::kWithClient && read_allowance_ == 0 && input.empty() &&
             output.empty()) {
    // An idle client may never look at its socket, so do not wait for it.
    stream_->finish();
    close();
  } else {
    advance();
  }
}

void Connection::abort() {
  if (state_ == State::kWithWorkers) {
    handle->detach();
    asio::error_code ignored;
    socket_.close(ignored);
  } else {
    close();
  }
}

void Connection::close_after_output() {
  move_to(State::kWithClient);
  is_last_output = true;
  close_by_ = clock_now() + kLingerTime;
  thread_.sweep_by(close_by_);
}

void Connection::close_because(CloseReason reason) {
  close_after_output();
  input.release();
  if (reason == CloseReason::kNotAuthenticatedInTime && !stream_->is_established()) {
    close();
    return;
  }
  output.force_append(protocol_state->closing_message(reason));
  advance();
}

// Closing a socket that has unread input resets it, and a reset can destroy replies that the client
// has yet to read. So end our direction, and discard input until the client ends its own.
void Connection::begin_linger() {
  move_to(State::kLingering);
  is_last_output = true;
  close_by_ = std::min(close_by_, clock_now() + kLingerTime);
  thread_.sweep_by(close_by_);
  sizer_.release();
  handle->detach();
  stream_->finish();
  ::shutdown(socket_.native_handle(), SHUT_WR);
  linger();
}

void Connection::linger() {
  // On TCP, MSG_TRUNC drops the bytes without copying them.
  const ssize_t count = ::recv(socket_.native_handle(), nullptr, kFairShareBytes, MSG_TRUNC);
  if (count > 0 || (count < 0 && errno == EAGAIN)) {
    waiter_.await(TcpSocket::wait_read, *this);
  } else {
    close();
  }
}

void Connection::close() {
  if (state_ == State::kClosed) {
    return;
  }
  move_to(State::kClosed);
  if (is_admitted_) {
    listener_.limit->leave();
  }
  asio::error_code ignored;
  socket_.close(ignored);
  sizer_.release();
  handle->detach();
  thread_.forget(*this);
}

}  // namespace floe
