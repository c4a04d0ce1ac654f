#include "floe/server/resp/client.h"

#include "floe/server/replication/conversation.h"
#include "floe/server/server_options.h"

namespace floe::resp {
namespace {

constexpr std::size_t kMaxRequestBytesBeforeAuth = 4096;

// About what the maps need for a watch or a subscription, beside two copies of its name.
constexpr std::size_t kBookkeepingBytes = 256;

}  // namespace

Client::Client(Shared& shared)
    : shared_(shared),
      is_authenticated_(!shared.options.password),
      watch_allowance_(shared.budget, shared.max_reply_bytes),
      subscription_allowance_(shared.budget, shared.max_reply_bytes) {}

Client::~Client() {
  unsubscribe_all();
  if (peer.outlet != nullptr) {
    shared_.peers.remove(peer);
  }
  if (!watches_.empty()) {
    shared_.abandoned_watches.add(std::move(watches_));
  }
}

std::size_t Client::missing_bytes(std::string_view input) const {
  const Frame frame = scanner_.scan(input, max_request_bytes());
  return frame.state == Frame::State::kIncomplete ? frame.bytes : 0;
}

std::size_t Client::least_missing_bytes(std::string_view input) const {
  return scanner_.scan(input, max_request_bytes()).least_missing_bytes;
}

std::string Client::farewell(Farewell reason) const {
  switch (reason) {
    case Farewell::kTooManyConnections:
      return "-ERR max number of clients reached\r\n";
    case Farewell::kNotAuthenticatedInTime:
      return "-NOAUTH no password came within the server's auth-timeout\r\n";
    case Farewell::kIdle:
      // A pooled client would take any message for the reply to its next request.
      return "";
    case Farewell::kBuffersFull:
      break;
  }
  return "-ERR max-client-buffers is spent, and this connection was slow to finish its request\r\n";
}

std::size_t Client::max_request_bytes() const {
  return is_authenticated_ ? shared_.max_request_bytes : kMaxRequestBytesBeforeAuth;
}

void Client::begin_slice(const Exchange& exchange) {
  if (peer.outlet == nullptr) [[unlikely]] {
    peer.outlet = exchange.outlet;
    shared_.peers.add(peer);
  }
}

void Client::end_slice(const Exchange& exchange, const Command* last_command) {
  peer.active_at.store(exchange.received_at, std::memory_order_relaxed);
  peer.last_command.store(last_command, std::memory_order_relaxed);
  peer.queued_commands.store(queue == nullptr ? -1 : std::ssize(queue->script->lines()),
                             std::memory_order_relaxed);
}

bool Client::watch(std::string_view key, Batch& batch) {
  if (watches_.contains(key)) {
    return true;
  }
  if (watches_.size() == kMaxTransactionKeys ||
      !watch_allowance_.try_take(kBookkeepingBytes + 2 * key.size())) {
    return false;
  }
  if (watches_.empty()) {
    loads_at_watch_ = shared_.keyspace.loads();
  }
  watches_.emplace(key, batch.track(key));
  return true;
}

void Client::unwatch(Batch& batch) {
  untrack_all(watches_, batch);
  watches_.clear();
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
  shared_.channels->subscribe(peer, name, std::move(glob));
  return true;
}

void Client::unsubscribe(std::string_view name, bool is_pattern) {
  Subscriptions& own = is_pattern ? patterns_ : channels_;
  if (const auto found = own.find(name); found != own.end()) {
    shared_.channels->unsubscribe(peer, name, is_pattern);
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
  shared_.notifier->refresh();
}

void Client::reset(Batch& batch) {
  end_transaction(batch);
  unsubscribe_all();
  peer.dialect.store(Dialect::kResp2);
  shared_.peers.edit(peer.name, "");
  is_authenticated_ = !shared_.options.password;
}

}  // namespace floe::resp
