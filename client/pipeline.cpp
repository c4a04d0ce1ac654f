#include "floe/client/pipeline.h"

#include <algorithm>
#include <limits>

#include "floe/client/transport.h"
#include "floe/common/units.h"
#include "floe/proto/framing.h"

namespace floe::client {
namespace {

// Requests gather to this size before a system call is spent on them.
constexpr std::size_t kSendThresholdBytes = 32'768;
// How many bytes may wait unsent, besides the request being submitted.
constexpr std::size_t kMaxUnsentBytes = 1'048'576;
constexpr std::size_t kMaxProtobufBytes = std::numeric_limits<int>::max();
constexpr const char* kNoReentry = "a callback neither throws nor uses its Client";

}  // namespace

Pipeline::Pipeline(transport::Stream stream, const Options& options)
    : stream_(std::move(stream)),
      request_timeout_(options.request_timeout),
      max_reply_bytes_(std::min(options.max_reply_bytes, kMaxProtobufBytes)),
      max_in_flight_(std::max<std::size_t>(options.max_in_flight, 1)),
      watches_(options.max_watch_backlog_bytes) {}

void Pipeline::submit(const AnyCommand& command, Callback callback) {
  check(!in_callback_, kNoReentry);
  while (!pending_.empty() &&
         (pending_.size() >= max_in_flight_ || stream_->output().size() > kMaxUnsentBytes)) {
    await_reply(transport::Deadline(request_timeout_));
  }
  if (failure_) {
    callback(*failure_);
    return;
  }

  request_.set_id(next_id_++);
  const v1::Response::ResultCase expected = fill_request(command, request_);
  const std::size_t size = request_.ByteSizeLong();
  if (size > kMaxProtobufBytes) {
    request_.Clear();
    flush();
    callback(Error{ErrorCode::kFrameTooLarge, "a request cannot be longer than 2 GiB"});
    return;
  }
  char* const frame = stream_->output().prepare(kMaxLengthPrefixBytes + size).data();
  const std::size_t prefix_size = write_length_prefix(size, frame);
  request_.SerializeWithCachedSizesToArray(reinterpret_cast<std::uint8_t*>(frame + prefix_size));
  stream_->output().commit(prefix_size + size);
  pending_.push_back({request_.id(), expected, std::move(callback)});
  if (size > kMaxUnsentBytes) {
    request_.Clear();  // The reused message would hold on to its copy of a large value.
  }

  bytes_since_send_ += size;
  if (bytes_since_send_ >= kSendThresholdBytes) {
    bytes_since_send_ = 0;
    poll();
  }
}

void Pipeline::flush() {
  check(!in_callback_, kNoReentry);
  while (!pending_.empty()) {
    await_reply(transport::Deadline(request_timeout_));
  }
  bytes_since_send_ = 0;
  if (stream_) {
    stream_->release_large_buffers();
  }
}

void Pipeline::flush_by(const transport::Deadline& deadline) {
  while (!pending_.empty()) {
    await_reply(deadline);
  }
}

void Pipeline::poll() {
  check(!in_callback_, kNoReentry);
  if (stream_) {
    stream_->send();
    receive();
  }
}

Result<std::optional<Changes>> Pipeline::next_changes(const transport::Deadline& deadline) {
  check(!in_callback_, kNoReentry);
  while (true) {
    if (std::optional<Changes> changes = watches_.take()) {
      return changes;
    }
    if (failure_) {
      return *failure_;
    }
    if (deadline.passed()) {
      return std::optional<Changes>();
    }
    const Duration until_due = probe_if_silent();
    if (stream_) {
      const int left_ms = deadline.poll_timeout_ms();
      const bool is_due_first =
          until_due.count() > 0 && (left_ms < 0 || until_due.count() < left_ms);
      stream_->send();
      stream_->wait(is_due_first ? deadline.with_timeout(until_due) : deadline);
      receive();
    }
  }
}

// A watch may be silent for a long time, so this sends a ping after half of the request time-out
// and gives the server the other half to answer. Returns how soon to call it again, or zero for
// never.
Duration Pipeline::probe_if_silent() {
  if (request_timeout_.count() <= 0) {
    return {};
  }
  const auto silence = [this] {
    return std::chrono::floor<Duration>(std::chrono::steady_clock::now() - silent_since_);
  };
  const Duration half = std::max(request_timeout_ / 2, Duration(1));
  if (silence() >= half) {
    // The caller may not have read the socket for a long time.
    receive();
  }
  if (!stream_ || silence() < half) {
    return std::max(half - silence(), Duration(1));
  }
  if (is_probing_) {
    close(to_client_error(stream_->timed_out(request_timeout_)));
    return {};
  }
  // A pending request stands in for the ping, which would only queue behind it.
  if (pending_.empty()) {
    submit(Ping{}, [](Result<AnyReply>&& /*any_reply_will_do*/) {});
  }
  is_probing_ = true;
  silent_since_ = std::chrono::steady_clock::now();
  return half;
}

// Reading while there is still something to write is what rules out a deadlock.
void Pipeline::await_reply(const transport::Deadline& deadline) {
  const std::size_t in_flight = pending_.size();
  while (pending_.size() == in_flight) {
    stream_->send();
    stream_->wait(deadline);
    receive();
    if (pending_.size() == in_flight && deadline.passed()) {
      close(to_client_error(stream_->timed_out(deadline.timeout())));
    }
  }
}

void Pipeline::receive() {
  const std::size_t held_bytes = stream_->input().size();
  if (const auto received = stream_->receive(); !received) {
    close(to_client_error(received.error()));
  } else if (stream_->input().size() != held_bytes) {
    silent_since_ = std::chrono::steady_clock::now();
    is_probing_ = false;
  }
  while (stream_) {
    const Frame frame = read_frame(stream_->input().bytes(), max_reply_bytes_);
    switch (frame.state) {
      case Frame::State::kIncomplete:
        return;
      case Frame::State::kMalformed:
        close_for_bad_reply("something that is not Floe's protocol");
        return;
      case Frame::State::kTooLarge:
        close_for_bad_reply("a reply of " + format_size(frame.claimed_bytes) +
                            ", above this client's limit of " + format_size(max_reply_bytes_));
        return;
      case Frame::State::kComplete:
        stream_->input().consume(frame.size);
        dispatch(frame.payload);
        break;
    }
  }
}

void Pipeline::dispatch(std::string_view payload) {
  if (!response_.ParseFromArray(payload.data(), static_cast<int>(payload.size()))) {
    close_for_bad_reply("something that is not Floe's protocol");
  } else if (response_.id() == 0) {
    dispatch_unasked();
  } else if (pending_.empty() || response_.id() != pending_.front().id) {
    close_for_bad_reply("a reply out of turn");
  } else if (response_.has_error()) {
    complete_oldest(read_error(response_.error()));
  } else if (response_.result_case() != pending_.front().expected) {
    close_for_bad_reply("a reply of the wrong kind");
  } else {
    complete_oldest(take_reply(response_));
  }
}

void Pipeline::dispatch_unasked() {
  if (response_.has_error()) {
    close(read_error(response_.error()));
    return;
  }
  std::optional<Changes> changes = take_changes(response_);
  if (changes && !watches_.add(std::move(*changes))) {
    close({ErrorCode::kWatchBacklogFull, "more than " + format_size(watches_.max_bytes()) +
                                             " of watch events arrived and were not read"});
  }
}

void Pipeline::complete_oldest(Result<AnyReply>&& reply) {
  in_callback_ = true;
  pending_.front().callback(std::move(reply));
  in_callback_ = false;
  pending_.pop_front();
}

void Pipeline::close_for_bad_reply(const std::string& what) {
  close({ErrorCode::kBadReply, stream_->peer() + " sent " + what});
}

void Pipeline::close(Error error) {
  stream_.reset();
  failure_ = std::move(error);
  while (!pending_.empty()) {
    complete_oldest(*failure_);
  }
}

}  // namespace floe::client
