// What a connection does while its client reads no replies. Many clients send a whole pipeline
// before they read, so the server goes on reading requests into memory, as far as the budget
// allows. If the client does read replies, however slowly, the server does not read ahead.
#include "floe/common/units.h"
#include "floe/server/base/log.h"
#include "floe/server/runtime/net/connection.h"
#include "floe/server/runtime/net/io_thread.h"

namespace floe {
namespace {

constexpr std::chrono::milliseconds kStuckAfter{50};
constexpr std::chrono::seconds kLongestDeadlock{10};

}  // namespace

void Connection::read_ahead() {
  if (state_ != State::kWithClient || is_last_output || thread_.is_stopping() || !is_trusted()) {
    return;
  }
  if (!read_ahead_.is_on) {
    thread_.sweep_by(activity_.written_at + kStuckAfter);
    return;
  }

  Transfer::Status status = Transfer::Status::kMoved;
  for (std::size_t received = 0; status == Transfer::Status::kMoved &&
                                 (received < kFairShareBytes || stream_->buffered_bytes() > 0);) {
    read_ahead_.is_out_of_room = input.room().empty() && !sizer_.try_make_room_to_read_ahead();
    if (read_ahead_.is_out_of_room) {
      return;
    }
    const Transfer transfer = stream_->read(input.room());
    status = transfer.status;
    input.commit(transfer.bytes);
    received += transfer.bytes;
    read_ahead_.has_read = read_ahead_.has_read || transfer.bytes > 0;
    if (transfer.bytes > 0) {
      activity_.note_traffic(transfer.bytes);
      thread_.counters().add(Event::kByteReceived, transfer.bytes);
    }
  }
  // The end of the stream will show again once the requests before it have been answered.
  if (status != Transfer::Status::kEnd) {
    react(status);
  }
}

Instant Connection::sweep_stuck_output(Instant now) {
  if (state_ != State::kWithClient || output.empty() || is_last_output) {
    return Instant::max();
  }
  if (now < activity_.written_at + kStuckAfter) {
    return activity_.written_at + kStuckAfter;
  }
  read_ahead_.is_on = true;
  read_ahead_.is_out_of_room = false;
  read_ahead();

  const bool is_deadlocked = read_ahead_.is_out_of_room && waiter_.available_bytes() > 0;
  if (is_deadlocked && now - activity_.active_at >= kLongestDeadlock) {
    thread_.counters().add(Event::kConnectionShed);
    log(LogLevel::kWarning, "closing the connection of " + handle->identity().peer_address +
                                ": it has sent " + format_size(input.size()) +
                                " ahead, which is all that max-client-buffers allows, " +
                                "and has read no reply for " + format_duration(kLongestDeadlock));
    close();
  }
  return state_ == State::kWithClient ? now + IoThread::kSweepInterval : Instant::max();
}

}  // namespace floe
