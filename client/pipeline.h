// The implementation of a Client. It keeps the requests that are in flight on one stream, and
// matches them with their replies in order.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <string_view>

#include "floe/client/any_command.h"
#include "floe/client/options.h"
#include "floe/client/watch_inbox.h"
#include "floe/client/wire.h"
#include "floe/transport/stream.h"

namespace floe::client {

class Pipeline {
 public:
  using Callback = std::function<void(Result<AnyReply>&&)>;

  Pipeline(transport::Stream stream, const Options& options);

  void submit(const AnyCommand& command, Callback callback);
  void flush();
  void flush_by(const transport::Deadline& deadline);
  void poll();
  Result<std::optional<Changes>> next_changes(const transport::Deadline& deadline);
  WatchInbox& watches() { return watches_; }
  bool is_open() const { return stream_.has_value(); }

 private:
  struct Pending {
    std::uint64_t id;
    v1::Response::ResultCase expected;
    Callback callback;
  };

  void await_reply(const transport::Deadline& deadline);
  Duration probe_if_silent();
  void receive();
  void dispatch(std::string_view payload);
  void dispatch_unasked();
  void complete_oldest(Result<AnyReply>&& reply);
  void close_for_bad_reply(const std::string& what);
  void close(Error error);

  std::optional<transport::Stream> stream_;
  std::optional<Error> failure_;  // Set exactly when there is no stream.
  Duration request_timeout_;
  std::size_t max_reply_bytes_;
  std::size_t max_in_flight_;
  std::deque<Pending> pending_;
  WatchInbox watches_;
  std::uint64_t next_id_ = 1;
  std::size_t bytes_since_send_ = 0;
  std::chrono::steady_clock::time_point silent_since_ = std::chrono::steady_clock::now();
  bool is_probing_ = false;
  bool in_callback_ = false;
  v1::Request request_;
  v1::Response response_;
};

}  // namespace floe::client
