#include "floe/tools/bench/event_loop.h"

#include "floe/common/printable.h"

namespace floe::bench {
namespace {

using namespace std::chrono_literals;

// A sleep can end about this late, and the delay would count as the server's latency. So the loop
// polls for this long before an operation is due.
constexpr auto kWakeUpTime = 200us;

}  // namespace

EventLoop::EventLoop(const Settings& settings, std::span<transport::Stream> streams, Poller& poller,
                     Traffic& traffic, Stats& stats)
    : settings_(settings),
      protocol_(settings.protocol.implementation()),
      poller_(poller),
      traffic_(traffic),
      stats_(stats),
      free_slots_(streams.size() * settings.pipeline) {
  connections_.reserve(streams.size());
  for (transport::Stream& stream : streams) {
    connections_.push_back({stream, Ring<Operation>(settings.pipeline)});
  }
  for (std::size_t slot = 0; slot < streams.size() * settings.pipeline; ++slot) {
    free_slots_.push(static_cast<std::uint32_t>(slot % streams.size()));
  }
}

void EventLoop::run(Schedule& schedule, PhaseState& state) {
  while (!stats_.lost_connection) {
    start_operations(schedule);
    if (now_ >= next_check_ && !run_periodic_checks(state)) {
      break;
    }
    if (state.stop || schedule.is_over(now_)) {
      stats_.unsent += schedule.close(now_);
      if (in_flight_ == 0) {
        return;
      }
    }
    for (const epoll_event& event : poller_.wait(now_, wake_time(schedule))) {
      if ((event.events & EPOLLOUT) != 0) {
        mark_unsent(event.data.u32);
      }
      receive(event.data.u32);
      if (stats_.lost_connection) {
        break;
      }
      // Sending at once gives the server work while the other connections are read.
      start_operations(schedule);
    }
  }
  state.stop = true;
}

void EventLoop::start_operations(Schedule& schedule) {
  now_ = Clock::now();
  while (!free_slots_.empty()) {
    const std::optional<Instant> start = schedule.take(now_);
    if (!start) {
      break;
    }
    Operation operation = traffic_.next();
    operation.start = *start;
    write_request(free_slots_.pop(), operation);
    ++in_flight_;
  }
  send_unsent();
}

void EventLoop::write_request(std::uint32_t index, const Operation& operation) {
  Connection& connection = connections_[index];
  traffic_.write_request(connection.in_flight.push(operation), ++connection.requests, now_,
                         connection.stream.output());
  mark_unsent(index);
}

void EventLoop::mark_unsent(std::uint32_t index) {
  if (!std::exchange(connections_[index].has_unsent, true)) {
    unsent_.push_back(index);
  }
}

void EventLoop::send_unsent() {
  for (const std::uint32_t index : unsent_) {
    Connection& connection = connections_[index];
    connection.has_unsent = false;
    connection.stream.send();
    const bool wanted = connection.stream.wants_to_write();
    if (std::exchange(connection.watched_for_writing, wanted) != wanted) {
      poller_.watch_for_writing(connection.stream.descriptor(), index, wanted);
    }
  }
  unsent_.clear();
}

void EventLoop::receive(std::uint32_t index) {
  transport::Stream& stream = connections_[index].stream;
  const Ring<Operation>& in_flight = connections_[index].in_flight;
  if (const transport::Result<Done> received = stream.receive(); !received) {
    abandon(received.error().message);
    return;
  }
  now_ = Clock::now();
  while (!stream.input().empty()) {
    const Command asked = in_flight.empty() ? Command::kGet : command_for(in_flight.front().action);
    protocol_.decode(asked, stream.input().bytes(), settings_.connection.max_reply_bytes, reply_);
    if (!accept_reply(index)) {
      return;
    }
    stream.input().consume(reply_.size);
  }
}

// Returns whether the caller should decode another reply.
bool EventLoop::accept_reply(std::uint32_t index) {
  Connection& connection = connections_[index];
  switch (reply_.kind) {
    case Reply::Kind::kIncomplete:
      return false;
    case Reply::Kind::kNotice:
      return true;
    case Reply::Kind::kClosing:
      return abandon(printable(reply_.text));
    case Reply::Kind::kUnreadable:
      return abandon(connection.stream.peer() + " sent something that is not the protocol");
    case Reply::Kind::kTooLarge:
      return abandon(connection.stream.peer() + " sent a reply above --max-size");
    default:
      break;
  }
  ++connection.replies;
  if (connection.in_flight.empty() ||
      reply_.id.value_or(connection.replies) != connection.replies) {
    return abandon(connection.stream.peer() + " sent a reply out of turn");
  }
  connection.last_reply = now_;
  Operation operation = connection.in_flight.pop();
  if (traffic_.check(operation, reply_, now_)) {
    write_request(index, operation);
  } else {
    stats_.latency.record(now_ - operation.start);
    free_slots_.push(index);
    --in_flight_;
  }
  return true;
}

// Checks for timeouts and publishes progress. Returns false if a reply is overdue.
bool EventLoop::run_periodic_checks(PhaseState& state) {
  next_check_ = now_ + (traffic_.tracks_expiry() ? 10ms : 50ms);
  const std::chrono::milliseconds timeout = settings_.connection.request_timeout;
  Instant oldest = now_;
  for (const Connection& connection : connections_) {
    if (connection.in_flight.empty()) {
      continue;
    }
    const Instant sent = connection.in_flight.front().sent;
    oldest = std::min(oldest, sent);
    const auto waited =
        std::chrono::floor<std::chrono::milliseconds>(now_ - std::max(sent, connection.last_reply));
    if (timeout > 0ms && waited >= timeout) {
      return abandon(connection.stream.timed_out(timeout).message);
    }
  }
  traffic_.note_oldest_in_flight(oldest);
  const std::uint64_t operations = stats_.latency.count();
  state.operations += operations - std::exchange(published_operations_, operations);
  state.errors += stats_.errors - std::exchange(published_errors_, stats_.errors);
  return true;
}

Instant EventLoop::wake_time(const Schedule& schedule) const {
  if (free_slots_.empty() || schedule.is_over(now_)) {
    return next_check_;
  }
  return std::min(next_check_, schedule.next_event() - kWakeUpTime);
}

bool EventLoop::abandon(const std::string& reason) {
  stats_.errors += std::max<std::uint64_t>(in_flight_, 1);
  stats_.first_error = reason;
  stats_.lost_connection = true;
  return false;
}

}  // namespace floe::bench
