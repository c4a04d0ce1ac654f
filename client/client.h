// A connection to a Floe server.
//
//   Result<Client> client = Client::connect({.port = 7400});
//   Result<Write> stored = client->call(Set{.key = "a", .value = "1", .expiry = 30s});
//
// One thread at a time may use a Client. A refused request leaves the connection open. A time-out,
// a network failure or a bad reply closes it: every request in flight, and every later one, fails
// with that error. Nothing is ever sent twice.
#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "floe/client/any_command.h"
#include "floe/client/error.h"
#include "floe/client/options.h"
#include "floe/common/function_ref.h"

namespace floe::client {

template <typename Command>
using ResultOf = Result<typename Command::Reply>;

class Pipeline;

class Client {
 public:
  static Result<Client> connect(const Options& options);

  Client(Client&&) noexcept;
  Client& operator=(Client&&) noexcept;
  // Does not flush: queued requests may never be sent, and their callbacks do not run.
  ~Client();

  // Sends a command and waits for its reply, and therefore for the replies to all earlier commands.
  template <typename Command>
  ResultOf<Command> call(const Command& command) {
    std::optional<ResultOf<Command>> result;
    send(command, [&](ResultOf<Command> reply) { result.emplace(std::move(reply)); });
    flush();
    return std::move(*result);
  }

  // Pipelines a command. Callbacks run once each, in order, inside this or a later call on the
  // Client; they must not throw or use the Client. It waits only to keep its queues bounded, and
  // reads replies meanwhile, so any number of commands can be sent without deadlock.
  template <typename Command, std::invocable<ResultOf<Command>> Callback>
  void send(const Command& command, Callback callback) {
    submit(command, [callback = std::move(callback)](Result<AnyReply>&& reply) mutable {
      if (reply) {
        callback(ResultOf<Command>(std::get<typename Command::Reply>(std::move(*reply))));
      } else {
        callback(ResultOf<Command>(reply.error()));
      }
    });
  }

  // Waits until every callback has run.
  void flush();

  // Sends and receives what it can without waiting. It also notices a connection that has closed.
  void poll();

  bool is_open() const;

  // Reads a range page by page, until it ends, the limit is reached or `visit` returns false.
  // `visit` may use the Client.
  Result<Done> scan(Scan command, FunctionRef<bool(const Entry&)> visit);

  // The next message of any of this connection's watches, or nothing once `timeout` has passed. A
  // time-out of zero means none. What arrived before the connection closed comes before the error.
  // A server that has gone silent closes the connection within the request time-out.
  Result<std::optional<Changes>> next_changes(Duration timeout = {});

  // Starts a watch and then visits the entries that it covers. These entries, and then the watch's
  // events, give every change with no gap. If `visit` returns false the listing ends, but not the
  // watch.
  Result<Subscription> list_and_watch(const Watch& command, FunctionRef<bool(const Entry&)> visit);

 private:
  explicit Client(std::unique_ptr<Pipeline> pipeline);

  void submit(const AnyCommand& command, std::function<void(Result<AnyReply>&&)> callback);

  std::unique_ptr<Pipeline> pipeline_;
};

}  // namespace floe::client
