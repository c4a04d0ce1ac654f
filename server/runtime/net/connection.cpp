#include "floe/server/runtime/net/connection.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <utility>

#include "floe/server/base/log.h"
#include "floe/server/runtime/net/io_thread.h"
#include "floe/server/runtime/net/tls.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

// The input grows this far to take pipelined requests in one read, and further only for one
// request.
constexpr std::size_t kPipelineBytes = std::size_t{256} * 1024;

// After moving this much in one go, a connection lets the others have their turn.
constexpr std::size_t kFairShareBytes = std::size_t{1024} * 1024;

// Within a large request, the thread is woken for this much at a time, not for each packet.
constexpr std::size_t kLeastLowWaterBytes = std::size_t{64} * 1024;
constexpr std::size_t kMostLowWaterBytes = std::size_t{512} * 1024;

// How long a client has to read its last replies and close.
constexpr auto kLingerTime = 5s;

// A client is stalled if in this time it has neither finished a job nor moved this much.
constexpr auto kStallTime = 3s;
constexpr std::size_t kProgressBytes = std::size_t{1024} * 1024;

// At most eight times `capacity`, or 4 KiB. The steps are counted back from `goal`, so that the
// last one is a long one, and all of them together copy a third of it.
std::size_t next_capacity(std::size_t capacity, std::size_t goal) {
  while (goal > std::max(4 * Buffer::kFirstCapacity, 8 * capacity)) {
    goal /= 4;
  }
  return std::max(goal, Buffer::kFirstCapacity);
}

}  // namespace

Connection::Connection(IoThread& thread, Socket socket, const Listener& listener)
    : Job(thread.budget(), thread.inbox(), listener.protocol, listener.make_state()),
      thread_(thread),
      socket_(std::move(socket)),
      listener_(listener),
      stream_(listener.tls != nullptr ? listener.tls->make_stream(socket_.native_handle())
                                      : make_plain_stream(socket_.native_handle())),
      is_admitted_(listener.limit->try_enter()),
      opened_at_(clock_now()),
      active_at_(opened_at_),
      progress_at_(opened_at_) {}

void Connection::start() {
  if (!is_admitted_) {
    thread_.counters().add(Event::kConnectionRefused);
    close_because(CloseReason::kTooManyConnections);
    return;
  }
  thread_.sweep_by(deadline());
  advance();
}

void Connection::take_back() {
  ReplyGate* const gate = thread_.options().reply_gate;
  const Version written = std::exchange(last_write, kNoVersion);
  if (gate != nullptr && written != kNoVersion && !gate->is_open_for(written)) {
    gate->hold(written, handle->park());
    park();
    return;
  }
  state_ = State::kWithClient;
  active_at_ = clock_now();
  progress_at_ = active_at_;
  written_at_ = active_at_;
  if (!is_deferred || deferred_at_ == Instant()) {
    deferred_at_ = is_deferred ? active_at_ : Instant();
  }
  if (is_last_output) {
    close_by_ = active_at_ + kLingerTime;
  }
  thread_.sweep_by(active_at_ + IoThread::kSweepInterval);

  if (std::exchange(is_sweep_due_, false)) {
    thread_.sweep_by(sweep(active_at_));
  }
  if (std::exchange(is_drain_due_, false)) {
    drain();
  }
  if (is_handle_unread_) {
    obey_handle();
  }
  advance();
}

void Connection::park() {
  state_ = State::kParked;
  active_at_ = clock_now();
  thread_.sweep_by(active_at_ + IoThread::kSweepInterval);
  obey_handle();
}

void Connection::on_handle_used() {
  handle->take_mail();
  is_handle_unread_ = true;
  obey_handle();
  advance();
}

void Connection::obey_handle() {
  if (state_ != State::kWithClient && state_ != State::kParked && state_ != State::kStarved) {
    return;
  }
  const ConnectionHandle::Orders orders = handle->orders();
  if (state_ == State::kParked && orders.resume) {
    resume(*orders.resume);
  } else if (orders.closes && (state_ == State::kParked || !is_last_output)) {
    if (state_ == State::kParked) {
      // The replies were held back because they may not be true yet.
      output.release();
    }
    handle->move_to(output);
    state_ = State::kWithClient;
    is_last_output = true;
    close_by_ = clock_now() + kLingerTime;
    thread_.sweep_by(close_by_);
    advance();
  }
}

void Connection::resume(Resume where) {
  if (where == Resume::kQueue) {
    submit();
  } else {
    take_back();
  }
}

void Connection::defer() {
  if (!std::exchange(awaits_retry_, true)) {
    thread_.defer(shared_from_this());
  }
}

void Connection::end_deferral() {
  awaits_retry_ = false;
  if (std::exchange(is_deferred, false) && state_ == State::kWithClient) {
    has_hung_up(clock_now(), deferred_at_) ? close() : advance();
  }
}

void Connection::submit() {
  if (has_read_ahead_) [[unlikely]] {
    // The time that a request waited for its own client is no latency of the server's.
    received_at = active_at_;
  }
  largest_input_bytes_ = std::max(largest_input_bytes_, input.size());
  state_ = State::kWithWorkers;
  thread_.submit(*this);
}

bool Connection::is_between_requests() const {
  return input.empty() && stream_->buffered_bytes() == 0 && !may_exceed_budget_ &&
         !thread_.is_stopping() && !protocol_state->has_subscriptions();
}

bool Connection::look_for_request(bool reads) {
  is_expected_ = false;
  if (state_ != State::kWithClient) {
    return reads;
  }
  is_readable_ = is_readable_ || reads;
  is_looking_ = true;
  advance();
  is_looking_ = false;
  return state_ == State::kWithWorkers;
}

void Connection::retry() {
  if (state_ == State::kStarved) {
    state_ = State::kWithClient;
    active_at_ = clock_now();
    progress_at_ = active_at_;
    advance();
  }
}

Instant Connection::sweep(Instant now) {
  if (state_ == State::kWithWorkers) {
    is_sweep_due_ = true;
    return Instant::max();
  }
  if (state_ == State::kClosed) {
    return Instant::max();
  }
  if (state_ == State::kParked) {
    return sweep_parked(now);
  }
  if (low_water_bytes_ > 1) {
    // A slow client must not seem idle for bytes that we have put off reading.
    asio::error_code ignored;
    active_at_ = socket_.available(ignored) > 0 ? now : active_at_;
    set_low_water(1);
  }
  // A busy connection keeps an input that it has made good use of.
  const bool was_filled = std::exchange(largest_input_bytes_, 0) > input.capacity() / 2;
  const Instant trim_at = active_at_ + IoThread::kSweepInterval;
  const bool trims_later = was_filled && now < trim_at && !thread_.budget().is_tight();
  if (!trims_later) {
    input.trim();
  }
  output.trim();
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

// A client that has only ended its own direction looks like one that is gone, so it gets some time.
bool Connection::has_hung_up(Instant now, Instant since) {
  pollfd hang_up{.fd = socket_.native_handle(), .events = POLLRDHUP, .revents = 0};
  return now - since >= kLingerTime && ::poll(&hang_up, 1, 0) > 0;
}

Instant Connection::sweep_parked(Instant now) {
  if (has_hung_up(now, active_at_)) {
    close();
    return Instant::max();
  }
  return now + IoThread::kSweepInterval;
}

void Connection::shed_if_stalled(Instant now) {
  if (state_ != State::kWithClient) {
    return;
  }
  if (((input.empty() || is_deferred) && output.empty()) || now - progress_at_ < kStallTime) {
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
  asio::error_code ignored;
  read_allowance_ =
      std::min(read_allowance_, socket_.available(ignored) + stream_->buffered_bytes());
  is_readable_ = true;
  if (state_ == State::kWithWorkers || state_ == State::kParked) {
    is_drain_due_ = true;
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
  if (is_handle_unread_ && !is_reading_due_ && !write_pushes()) {
    return;
  }
  is_reading_due_ = false;
  if (is_deferred) [[unlikely]] {
    defer();
  }
  if (!is_deferred && reserve_output() && read_input()) {
    submit();
  } else if (is_handle_unread_ && state_ == State::kWithClient) {
    write_pushes();
  }
}

bool Connection::write_pushes() {
  is_handle_unread_ = false;
  handle->move_to(output);
  active_at_ = clock_now();
  written_at_ = active_at_;
  is_reading_due_ = !write_output();
  if (thread_.budget().is_tight()) {
    handle->trim();
  }
  return !is_reading_due_;
}

bool Connection::write_output() {
  if (output.empty()) {
    return true;
  }
  for (std::size_t written = 0; written < kFairShareBytes;) {
    const Transfer transfer = stream_->write(output.bytes());
    if (transfer.bytes == 0) {
      react(transfer.status == Transfer::Status::kEnd ? Transfer::Status::kBroken
                                                      : transfer.status);
      return false;
    }
    output.consume(transfer.bytes);
    reads_ahead_ = false;
    thread_.counters().add(Event::kByteSent, transfer.bytes);
    if (output.empty()) {
      settle();
      return true;
    }
    note_traffic(transfer.bytes);
    written_at_ = active_at_;
    written += transfer.bytes;
    if (transfer.status == Transfer::Status::kDrained) {
      break;
    }
  }
  await(Socket::wait_write);
  return false;
}

void Connection::note_traffic(std::size_t bytes) {
  active_at_ = clock_now();
  bytes_since_progress_ += bytes;
  if (bytes_since_progress_ >= kProgressBytes) {
    bytes_since_progress_ = 0;
    progress_at_ = active_at_;
  }
}

// Called when no reply is owed.
void Connection::settle() {
  if (may_exceed_budget_ || thread_.budget().is_tight()) {
    input.trim();
    output.trim();
    stop_exceeding_budget();
  }
  progress_at_ = active_at_;
  thread_.sweep_by(active_at_ + IoThread::kSweepInterval);
}

bool Connection::reserve_output() {
  if (wanted_output_bytes == 0) {
    return true;
  }
  if (!output.try_reserve(wanted_output_bytes) &&
      !resize_past_budget(output, wanted_output_bytes)) {
    return false;
  }
  wanted_output_bytes = 0;
  return true;
}

bool Connection::read_input() {
  std::size_t missing = protocol_state->missing_bytes(input.bytes());
  if (missing == 0) {
    return true;
  }
  has_read_ahead_ = false;
  input.compact();
  // Nothing says that there is more yet, but a busy client's next request may be there shortly.
  if (!is_readable_ && !awaits_read_ && !is_looking_ && is_between_requests()) {
    if (!std::exchange(is_expected_, true)) {
      thread_.expect(shared_from_this());
    }
    return false;
  }

  Transfer::Status status = is_readable_ || stream_->buffered_bytes() > 0
                                ? Transfer::Status::kMoved
                                : Transfer::Status::kDrained;
  std::size_t received = 0;
  while (status == Transfer::Status::kMoved && read_allowance_ > 0 &&
         (received < kFairShareBytes || stream_->buffered_bytes() > 0)) {
    if (input.room().empty() && !(missing == 0 ? try_widen_input() : grow_input(missing))) {
      break;
    }
    const Transfer transfer =
        stream_->read(input.room().first(std::min(input.room().size(), read_allowance_)));
    status = transfer.status;
    note_traffic(transfer.bytes);
    if (input.empty()) {
      progress_at_ = active_at_;
    }
    input.commit(transfer.bytes);
    received += transfer.bytes;
    read_allowance_ -= thread_.is_stopping() ? transfer.bytes : 0;
    missing = protocol_state->missing_bytes(input.bytes());
  }
  thread_.counters().add(Event::kByteReceived, received);
  received_at = active_at_;
  if (state_ == State::kStarved) {
    return false;
  }

  set_low_water(missing < kLeastLowWaterBytes ? 1 : low_water_for_request());

  // The end of the stream and a broken socket will show again at the next read.
  is_readable_ = thread_.is_stopping();
  if (missing == 0 && status != Transfer::Status::kRejected) {
    return true;
  }
  if (may_exceed_budget_ && input.empty()) {
    settle();
  }
  thread_.sweep_by(active_at_ + IoThread::kSweepInterval);
  react(read_allowance_ == 0 ? Transfer::Status::kEnd : status);
  return false;
}

// It leaves no more in the socket than the input has room for. TLS has a buffer of its own.
std::size_t Connection::low_water_for_request() const {
  const std::size_t bytes = std::min({protocol_state->least_missing_bytes(input.bytes()),
                                      input.capacity() - input.size(), kMostLowWaterBytes});
  return listener_.tls != nullptr || bytes < kLeastLowWaterBytes ? 1 : bytes;
}

void Connection::set_low_water(std::size_t bytes) {
  if (std::exchange(low_water_bytes_, bytes) != bytes) {
    asio::error_code ignored;
    socket_.set_option(Socket::receive_low_watermark(static_cast<int>(bytes)), ignored);
  }
}

// Grows the input to read on behind a whole request, if memory is plentiful.
bool Connection::try_widen_input() {
  return input.capacity() <= kPipelineBytes / 4 && protocol_state->is_authenticated() &&
         !thread_.budget().is_tight() &&
         input.try_resize(std::max(4 * input.capacity(), Buffer::kFirstCapacity));
}

// Grows a full input by a factor, so that it follows the bytes received.
bool Connection::grow_input(std::size_t missing_bytes) {
  const std::size_t capacity = next_capacity(input.capacity(), input.size() + missing_bytes);
  return input.try_resize(capacity) || resize_past_budget(input, capacity);
}

bool Connection::resize_past_budget(Buffer& buffer, std::size_t capacity) {
  may_exceed_budget_ = may_exceed_budget_ || thread_.budget().try_start_exceeding();
  if (!may_exceed_budget_) {
    state_ = State::kStarved;
    thread_.retry_soon(shared_from_this());
    return false;
  }
  buffer.force_resize(capacity);
  return true;
}

void Connection::stop_exceeding_budget() {
  if (std::exchange(may_exceed_budget_, false)) {
    thread_.budget().stop_exceeding();
  }
}

// Follows a read or a write that could not finish.
void Connection::react(Transfer::Status status) {
  switch (status) {
    case Transfer::Status::kMoved:
    case Transfer::Status::kDrained:
    case Transfer::Status::kWaitRead:
      await(Socket::wait_read);
      return;
    case Transfer::Status::kWaitWrite:
      await(Socket::wait_write);
      return;
    case Transfer::Status::kRejected:
      thread_.counters().add(Event::kTlsFailed);
      begin_linger();
      return;
    case Transfer::Status::kEnd:
      begin_linger();
      return;
    case Transfer::Status::kBroken:
      close();
      return;
  }
}

// Waiting for readiness, and not for a read, lets an idle connection do without a buffer.
void Connection::await(Socket::wait_type what) {
  bool& is_awaited = what == Socket::wait_read ? awaits_read_ : awaits_write_;
  if (std::exchange(is_awaited, true)) {
    return;
  }
  socket_.async_wait(what, [self = shared_from_this(), &is_awaited, what](asio::error_code error) {
    is_awaited = false;
    // A TLS read may have been waiting for room to write.
    self->is_readable_ =
        self->is_readable_ || what == Socket::wait_read || self->listener_.tls != nullptr;
    if (!error) {
      self->advance();
    }
  });
}

void Connection::close_because(CloseReason reason) {
  state_ = State::kWithClient;
  is_last_output = true;
  close_by_ = clock_now() + kLingerTime;
  thread_.sweep_by(close_by_);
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
  state_ = State::kLingering;
  is_last_output = true;
  close_by_ = std::min(close_by_, clock_now() + kLingerTime);
  thread_.sweep_by(close_by_);
  input.release();
  output.release();
  handle->detach();
  stop_exceeding_budget();
  stream_->finish();
  ::shutdown(socket_.native_handle(), SHUT_WR);
  linger();
}

void Connection::linger() {
  // On TCP, MSG_TRUNC drops the bytes without copying them.
  const ssize_t count = ::recv(socket_.native_handle(), nullptr, kFairShareBytes, MSG_TRUNC);
  if (count > 0 || (count < 0 && errno == EAGAIN)) {
    await(Socket::wait_read);
  } else {
    close();
  }
}

void Connection::close() {
  if (std::exchange(state_, State::kClosed) == State::kClosed) {
    return;
  }
  if (is_admitted_) {
    listener_.limit->leave();
  }
  asio::error_code ignored;
  socket_.close(ignored);
  input.release();
  output.release();
  handle->detach();
  stop_exceeding_budget();
  thread_.forget(*this);
}

Instant Connection::deadline() const {
  if (is_last_output) {
    return close_by_;
  }
  const NetworkOptions& options = thread_.options();
  if (!is_trusted()) {
    return opened_at_ + options.auth_timeout;
  }
  if (options.idle_timeout == 0ms || state_ == State::kStarved || is_deferred ||
      protocol_state->has_subscriptions()) {
    return Instant::max();
  }
  return active_at_ + options.idle_timeout;
}

}  // namespace floe
