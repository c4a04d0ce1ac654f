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
  stop_tracking();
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
  look_for_extras();
}

void Client::look_for_extras() {
  has_extras_ = cacher_ != nullptr || is_muted() || port_.notifier->wants_misses();
}

void Client::note_answered(const Command* command) {
  skips_this_reply_ = std::exchange(skips_next_reply_, false);
  if (cacher_ != nullptr) {
    port_.tracker->end_request(*cacher_);
    const bool is_on_client = command != nullptr && command->name.starts_with("client|");
    cacher_->has_said_caching = cacher_->has_said_caching && (is_on_client || queue != nullptr);
  }
  look_for_extras();
}

void Client::turn_replies_on() {
  are_replies_off_ = false;
  skips_this_reply_ = false;
}

void Client::start_tracking(TrackingOptions options) {
  if (cacher_ == nullptr) {
    cacher_ = std::make_shared<Cacher>(*port_.tracker, peer);
  }
  port_.tracker->start(*cacher_, std::move(options));
}

void Client::stop_tracking() {
  if (cacher_ != nullptr) {
    port_.tracker->stop(*std::exchange(cacher_, nullptr));
  }
}

void Client::end_slice(const Job& job, const Command* last_command) {
  peer.active_at.store(job.received_at, std::memory_order_relaxed);
  peer.database.store(database(), std::memory_order_relaxed);
  peer.last_command.store(last_command, std::memory_order_relaxed);
  peer.queued_commands.store(queue == nullptr ? -1 : std::ssize(queue->list->lines()),
                             std::memory_order_relaxed);
  peer.queued_bytes.store(queue == nullptr ? 0 : queue->allowance.used_bytes(),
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

bool Client::subscribe(TopicKind kind, std::string_view name, std::optional<Glob> glob) {
  Subscriptions& own = subscriptions_.at(static_cast<std::size_t>(kind));
  if (own.contains(name)) {
    return true;
  }
  const std::size_t bytes = kBookkeepingBytes + 2 * name.size() + (glob ? glob->memory_bytes() : 0);
  if (!subscription_allowance_.try_take(bytes)) {
    return false;
  }
  own.emplace(name, bytes);
  count_subscriptions();
  port_.registry_of(kind).subscribe(peer, name, std::move(glob));
  return true;
}

void Client::unsubscribe(TopicKind kind, std::string_view name) {
  Subscriptions& own = subscriptions_.at(static_cast<std::size_t>(kind));
  if (const auto found = own.find(name); found != own.end()) {
    port_.registry_of(kind).unsubscribe(peer, name, kind == TopicKind::kPattern);
    subscription_allowance_.give_back(found->second);
    own.erase(found);
    count_subscriptions();
  }
}

void Client::count_subscriptions() {
  const auto& [channels, patterns, shard_channels] = subscriptions_;
  peer.channels.store(channels.size());
  peer.patterns.store(patterns.size());
  peer.shard_channels.store(shard_channels.size());
  subscription_count_ = channels.size() + patterns.size() + shard_channels.size();
}

void Client::unsubscribe_all() {
  if (!has_subscriptions()) {
    return;
  }
  for (const TopicKind kind :
       {TopicKind::kChannel, TopicKind::kPattern, TopicKind::kShardChannel}) {
    while (!subscriptions(kind).empty()) {
      unsubscribe(kind, subscriptions(kind).begin()->first);
    }
  }
  port_.notifier->refresh();
}

void Client::reset(Batch& batch) {
  end_transaction(batch);
  select(0, batch);
  unsubscribe_all();
  stop_tracking();
  are_replies_off_ = false;
  peer.dialect.store(Dialect::kResp2);
  port_.peers.edit(peer.name, "");
  log_out();
}

}  // namespace floe::resp
