#include "floe/server/protocols/resp/client.h"

#include "floe/server/protocols/limits.h"

namespace floe::resp {
namespace {

// About what the maps need for a watched key or a subscription, beside two copies of its name.
constexpr std::size_t kBookkeepingBytes = 256;

}  // namespace

Client::Client(PortState& port)
    : ClientState(port),
      port_(port),
      watch_allowance_(port.budget, port.max_reply_bytes),
      subscription_allowance_(port.budget, port.max_reply_bytes) {}

Client::~Client() {
  unsubscribe_all();
  if (peer.handle != nullptr) {
    port_.peers.remove(peer);
  }
  if (!watched_keys_.empty()) {
    port_.abandoned_watched_keys.add(std::move(watched_keys_));
  }
}

MissingBytes Client::missing_bytes(std::string_view input) const {
  const Frame frame = scanner_.scan(input, max_request_bytes());
  if (frame.state != Frame::State::kIncomplete) {
    return {};
  }
  return {.estimate = frame.bytes, .at_least = frame.least_missing_bytes};
}

std::string Client::closing_message(CloseReason reason) const {
  switch (reason) {
    case CloseReason::kTooManyConnections:
      return "-ERR max number of clients reached\r\n";
    case CloseReason::kNotAuthenticatedInTime:
      return "-NOAUTH no password came within the server's auth-timeout\r\n";
    case CloseReason::kIdle:
      // A pooled client would take any message for the reply to its next request.
      return "";
    case CloseReason::kBuffersFull:
      break;
  }
  return "-ERR max-client-buffers is spent, and this connection was slow to finish its request\r\n";
}

std::size_t Client::max_request_bytes() const {
  return is_authenticated() ? port_.max_request_bytes : kMaxRequestBytesBeforeAuth;
}

void Client::begin_slice(const Job& job) {
  if (peer.handle == nullptr) [[unlikely]] {
    peer.handle = job.handle;
    port_.peers.add(peer);
  }
}

void Client::end_slice(const Job& job, const Command* last_command) {
  peer.active_at.store(job.received_at, std::memory_order_relaxed);
  peer.database.store(database(), std::memory_order_relaxed);
  peer.last_command.store(last_command, std::memory_order_relaxed);
  peer.queued_commands.store(queue == nullptr ? -1 : std::ssize(queue->list->lines()),
                             std::memory_order_relaxed);
}

bool Client::watch(std::string_view key, Batch& batch) {
  WatchedKey watched{database(), std::string(key)};
  if (watched_keys_.contains(watched)) {
    return true;
  }
  if (!watch_allowance_.try_take(kBookkeepingBytes + 2 * key.size())) {
    return false;
  }
  if (watched_keys_.empty()) {
    loads_at_watch_ = port_.keyspace.loads();
  }
  watched_keys_.emplace(std::move(watched), batch.track(key));
  return true;
}

void Client::unwatch(Batch& batch) {
  untrack_all(watched_keys_, batch);
  watched_keys_.clear();
  watch_allowance_.give_back(watch_allowance_.used_bytes());
}

void Client::end_transaction(Batch& batch) {
  queue.reset();
  unwatch(batch);
}

bool Client::subscribe(std::string_view name, std::optional<Glob> glob) {
  Subscriptions& own = glob ? patterns_ : channels_;
  if (own.contains(name)) {
    return true;
  }
  const std::size_t bytes = kBookkeepingBytes + 2 * name.size() + (glob ? glob->memory_bytes() : 0);
  if (!subscription_allowance_.try_take(bytes)) {
    return false;
  }
  own.emplace(name, bytes);
  ++(glob ? peer.patterns : peer.channels);
  port_.channels->subscribe(peer, name, std::move(glob));
  return true;
}

void Client::unsubscribe(std::string_view name, bool is_pattern) {
  Subscriptions& own = is_pattern ? patterns_ : channels_;
  if (const auto found = own.find(name); found != own.end()) {
    port_.channels->unsubscribe(peer, name, is_pattern);
    subscription_allowance_.give_back(found->second);
    own.erase(found);
    --(is_pattern ? peer.patterns : peer.channels);
  }
}

void Client::unsubscribe_all() {
  if (!has_subscriptions()) {
    return;
  }
  for (const bool patterns : {false, true}) {
    while (!subscriptions(patterns).empty()) {
      unsubscribe(subscriptions(patterns).begin()->first, patterns);
    }
  }
  port_.notifier->refresh();
}

void Client::reset(Batch& batch) {
  end_transaction(batch);
  select(0, batch);
  unsubscribe_all();
  peer.dialect.store(Dialect::kResp2);
  port_.peers.edit(peer.name, "");
  log_out();
}

}  // namespace floe::resp
