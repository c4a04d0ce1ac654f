#include "floe/client/reconnecting_client.h"

#include <thread>

namespace floe::client {
namespace {

constexpr std::chrono::milliseconds kRetryInterval{100};

bool has_time_left(std::chrono::steady_clock::time_point began, Duration patience) {
  return std::chrono::ceil<Duration>(std::chrono::steady_clock::now() - began) < patience;
}

}  // namespace

void ReconnectingClient::disconnect() {
  client_.reset();
  has_lost_writer_ = std::exchange(has_written_, false) || has_lost_writer_;
}

Result<Done> ReconnectingClient::connect() {
  if (client_) {
    client_->poll();
    if (client_->is_open()) {
      return Done{};
    }
    disconnect();
  }
  Result<Client> connected = Client::connect(options_);
  if (!connected) {
    return connected.error();
  }
  client_ = *std::move(connected);
  return Done{};
}

Result<Client*> ReconnectingClient::connection() {
  Client* open = nullptr;
  const Result<Done> done = run(Effect::kWrites, [&](Client& client) -> Result<Done> {
    open = &client;
    return Done{};
  });
  return done ? Result<Client*>(open) : done.error();
}

Result<Done> ReconnectingClient::run(Effect effect, FunctionRef<Result<Done>(Client&)> attempt) {
  const auto began = std::chrono::steady_clock::now();
  while (true) {
    Result<Done> done = connect();
    bool is_safe_to_repeat = true;
    if (effect == Effect::kWaits && std::exchange(has_lost_writer_, false)) {
      return Error{ErrorCode::kDisconnected,
                   "the connection that made the writes was lost, so no wait can confirm them"};
    }
    if (done) {
      done = attempt(*client_);
      const bool was_refused = !done && done.error().is_refusal();
      is_safe_to_repeat = effect == Effect::kReads || (effect == Effect::kWrites && was_refused);
      has_written_ =
          effect == Effect::kWaits ? has_written_ && !done : has_written_ || !is_safe_to_repeat;
    }
    if (done || !done.error().may_pass()) {
      return done;
    }
    // The server may no longer be the primary.
    if (options_.sentinel) {
      disconnect();
    }
    if (!is_safe_to_repeat || !has_time_left(began, patience_)) {
      return done;
    }
    std::this_thread::sleep_for(kRetryInterval);
  }
}

}  // namespace floe::client
