// What a connection does while its client takes no replies. The client may be unable to, until it
// has sent the rest of a long pipeline. A client that does take replies, however slowly, is not
// read.
#include <algorithm>

#include "floe/common/units.h"
#include "floe/server/base/log.h"
#include "floe/server/runtime/net/connection.h"
#include "floe/server/runtime/net/io_thread.h"

namespace floe {
namespace {

constexpr std::chrono::milliseconds kStuckAfter{50};
constexpr std::chrono::seconds kLongestDeadlock{10};

// After reading this much in one go, it lets the other connections have their turn.
constexpr std::size_t kMostBytesAtOnce = std::size_t{1024} * 1024;
constexpr std::size_t kLeastGrowthBytes = std::size_t{64} * 1024;

}  // namespace

void Connection::read_ahead() {
  if (state_ != State::kWithClient || is_last_output || thread_.is_stopping() || !is_trusted()) {
    return;
  }
  if (!reads_ahead_) {
    thread_.sweep_by(written_at_ + kStuckAfter);
    return;
  }

  Transfer::Status status = Transfer::Status::kMoved;
  for (std::size_t received = 0; status == Transfer::Status::kMoved &&
                                 (received < kMostBytesAtOnce || stream_->buffered_bytes() > 0);) {
    is_input_full_ = input.room().empty() && !make_room_to_read_ahead();
    if (is_input_full_) {
      return;
    }
    const Transfer transfer = stream_->read(input.room());
    status = transfer.status;
    input.commit(transfer.bytes);
    received += transfer.bytes;
    has_read_ahead_ = has_read_ahead_ || transfer.bytes > 0;
    if (transfer.bytes > 0) {
      note_traffic(transfer.bytes);
      thread_.counters().add(Event::kByteReceived, transfer.bytes);
    }
  }
  // The end of the stream will show again once the requests before it have been answered.
  if (status != Transfer::Status::kEnd) {
    react(status);
  }
}

// It leaves a part of the budget to the connections that do read.
bool Connection::make_room_to_read_ahead() {
  if (input.size() < input.capacity() / 2) {
    input.compact();
    return true;
  }
  const BufferBudget& budget = thread_.budget();
  const std::size_t allowed = budget.limit_bytes() / 8 * 5;
  const std::size_t growth = std::min(std::max(input.capacity(), kLeastGrowthBytes),
                                      allowed - std::min(allowed, budget.used_bytes()));
  return growth >= std::max(input.capacity() / 8, kLeastGrowthBytes) &&
         input.try_resize(input.capacity() + growth);
}

Instant Connection::sweep_stuck_output(Instant now) {
  if (state_ != State::kWithClient || output.empty() || is_last_output) {
    return Instant::max();
  }
  if (now < written_at_ + kStuckAfter) {
    return written_at_ + kStuckAfter;
  }
  reads_ahead_ = true;
  is_input_full_ = false;
  read_ahead();

  asio::error_code ignored;
  const bool is_deadlocked = is_input_full_ && socket_.available(ignored) > 0;
  if (is_deadlocked && now - active_at_ >= kLongestDeadlock) {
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
