// How a connection reads requests from its socket and writes replies to it.
#include <algorithm>
#include <utility>

#include "floe/server/runtime/net/connection.h"
#include "floe/server/runtime/net/io_thread.h"

namespace floe {
namespace {

// While a large request arrives, the thread is woken for this much at a time, not for each packet.
constexpr std::size_t kLeastLowWaterBytes = std::size_t{64} * 1024;
constexpr std::size_t kMostLowWaterBytes = std::size_t{512} * 1024;

}  // namespace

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
    read_ahead_.is_on = false;
    thread_.counters().add(Event::kByteSent, transfer.bytes);
    if (output.empty()) {
      settle();
      return true;
    }
    activity_.note_traffic(transfer.bytes);
    activity_.written_at = activity_.active_at;
    written += transfer.bytes;
    if (transfer.status == Transfer::Status::kDrained) {
      break;
    }
  }
  waiter_.await(TcpSocket::wait_write, *this);
  return false;
}

bool Connection::write_pushes() {
  postponed_.handle = false;
  handle->move_to(output);
  activity_.active_at = clock_now();
  activity_.written_at = activity_.active_at;
  postponed_.reading = !write_output();
  if (thread_.budget().is_tight()) {
    handle->trim();
  }
  return !postponed_.reading;
}

// Called when no reply is owed.
void Connection::settle() {
  sizer_.note_settled();
  activity_.progress_at = activity_.active_at;
  thread_.sweep_by(activity_.active_at + IoThread::kSweepInterval);
}

bool Connection::reserve_output() {
  if (wanted_output_bytes == 0) {
    return true;
  }
  if (!sizer_.reserve_output(wanted_output_bytes)) {
    wait_for_memory();
    return false;
  }
  wanted_output_bytes = 0;
  return true;
}

bool Connection::is_between_requests() const {
  return input.empty() && stream_->buffered_bytes() == 0 && !sizer_.may_exceed_budget() &&
         !thread_.is_stopping() && !protocol_state->has_subscriptions();
}

bool Connection::look_for_request(bool reads) {
  look_ = Look::kNone;
  if (state_ != State::kWithClient) {
    return reads;
  }
  waiter_.set_readable(waiter_.is_readable() || reads);
  look_ = Look::kUnderWay;
  advance();
  look_ = Look::kNone;
  return state_ == State::kWithWorkers;
}

bool Connection::read_input() {
  MissingBytes missing = protocol_state->missing_bytes(input.bytes());
  if (missing.is_none()) {
    return true;
  }
  read_ahead_.has_read = false;
  input.compact();
  // The poller has reported no input yet, but a busy client's next request may arrive shortly.
  if (!waiter_.is_readable() && !waiter_.awaits_read() && look_ != Look::kUnderWay &&
      is_between_requests()) {
    if (std::exchange(look_, Look::kExpected) == Look::kNone) {
      thread_.expect(shared_from_this());
    }
    return false;
  }

  Transfer::Status status = waiter_.is_readable() || stream_->buffered_bytes() > 0
                                ? Transfer::Status::kMoved
                                : Transfer::Status::kDrained;
  std::size_t received = 0;
  while (status == Transfer::Status::kMoved && read_allowance_ > 0 &&
         (received < kFairShareBytes || stream_->buffered_bytes() > 0)) {
    if (input.room().empty() && !make_room_to_read(missing)) {
      break;
    }
    const Transfer transfer =
        stream_->read(input.room().first(std::min(input.room().size(), read_allowance_)));
    status = transfer.status;
    activity_.note_traffic(transfer.bytes);
    if (input.empty()) {
      activity_.progress_at = activity_.active_at;
    }
    input.commit(transfer.bytes);
    received += transfer.bytes;
    read_allowance_ -= thread_.is_stopping() ? transfer.bytes : 0;
    missing = protocol_state->missing_bytes(input.bytes());
  }
  thread_.counters().add(Event::kByteReceived, received);
  received_at = activity_.active_at;
  if (state_ == State::kWaitingForMemory) {
    return false;
  }

  waiter_.set_low_water(low_water_for(missing));

  // The end of the stream and a broken socket will show again at the next read.
  waiter_.set_readable(thread_.is_stopping());
  if (missing.is_none() && status != Transfer::Status::kRejected) {
    return true;
  }
  if (sizer_.may_exceed_budget() && input.empty()) {
    settle();
  }
  thread_.sweep_by(activity_.active_at + IoThread::kSweepInterval);
  react(read_allowance_ == 0 ? Transfer::Status::kEnd : status);
  return false;
}

// Called when the input is full. More room is optional if the input already holds a whole request.
bool Connection::make_room_to_read(MissingBytes missing) {
  if (missing.is_none()) {
    return protocol_state->is_authenticated() && sizer_.try_widen_input();
  }
  if (!sizer_.grow_input(missing.estimate)) {
    wait_for_memory();
    return false;
  }
  return true;
}

// The low-water mark never exceeds the room in the input. TLS connections use none, since TLS has a
// buffer of its own.
std::size_t Connection::low_water_for(MissingBytes missing) const {
  const std::size_t bytes =
      std::min({missing.at_least, input.capacity() - input.size(), kMostLowWaterBytes});
  return bytes < kLeastLowWaterBytes || listener_.tls != nullptr ? 1 : bytes;
}

// Waits or closes, as needed after a read or a write that could not finish.
void Connection::react(Transfer::Status status) {
  switch (status) {
    case Transfer::Status::kMoved:
    case Transfer::Status::kDrained:
    case Transfer::Status::kWaitRead:
      waiter_.await(TcpSocket::wait_read, *this);
      return;
    case Transfer::Status::kWaitWrite:
      waiter_.await(TcpSocket::wait_write, *this);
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

}  // namespace floe
