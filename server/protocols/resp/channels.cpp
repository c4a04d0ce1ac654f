#include "floe/server/protocols/resp/channels.h"

#include <algorithm>

#include "floe/server/base/log.h"
#include "floe/server/protocols/resp/peers.h"

namespace floe::resp {

bool Channels::concerns_keyspace(const Topics::value_type& topic) {
  constexpr std::string_view kStem = "__key";
  const std::optional<Glob>& glob = topic.second.glob;
  return glob ? glob->prefix().starts_with(kStem) || kStem.starts_with(glob->prefix())
              : topic.first.starts_with(kStem);
}

void Channels::subscribe(const Peer& peer, std::string_view name, std::optional<Glob> glob) {
  const std::scoped_lock lock(mutex_);
  const auto [topic, is_new] = (glob ? patterns_ : channels_).try_emplace(std::string(name));
  if (is_new) {
    topic->second.glob = std::move(glob);
    keyspace_topics_ += concerns_keyspace(*topic) ? 1 : 0;
  }
  topic->second.subscribers.insert(&peer);
}

void Channels::unsubscribe(const Peer& peer, std::string_view name, bool is_pattern) {
  const std::scoped_lock lock(mutex_);
  Topics& topics = is_pattern ? patterns_ : channels_;
  const auto topic = topics.find(name);
  topic->second.subscribers.erase(&peer);
  if (topic->second.subscribers.empty()) {
    keyspace_topics_ -= concerns_keyspace(*topic) ? 1 : 0;
    topics.erase(topic);
  }
}

std::optional<Channels::Matches> Channels::match(std::string_view channel,
                                                 std::size_t max_cost) const {
  Matches matches;
  if (const auto exact = channels_.find(channel); exact != channels_.end()) {
    matches.push_back(&*exact);
  }
  std::size_t cost = 0;
  for (const auto& topic : patterns_) {
    const Glob& glob = *topic.second.glob;
    cost += channel.starts_with(glob.prefix()) ? glob.cost(channel) : 0;
    if (cost > max_cost) {
      return std::nullopt;
    }
    if (glob.matches(channel)) {
      matches.push_back(&topic);
    }
  }
  return matches;
}

std::optional<std::size_t> Channels::publish(std::string_view channel, std::string_view message,
                                             std::size_t max_cost) {
  const std::scoped_lock lock(mutex_);
  const std::optional<Matches> matches = match(channel, max_cost);
  if (!matches) {
    return std::nullopt;
  }
  std::size_t deliveries = 0;
  for (const auto* const topic : *matches) {
    deliveries += deliver(*topic, channel, message);
  }
  return deliveries;
}

std::optional<std::size_t> Channels::count_receivers(std::string_view channel) const {
  const std::scoped_lock lock(mutex_);
  const std::optional<Matches> matches = match(channel, kMaxMatchingCost);
  if (!matches) {
    return std::nullopt;
  }
  std::size_t receivers = 0;
  for (const auto* const topic : *matches) {
    receivers += topic->second.subscribers.size();
  }
  return receivers;
}

bool Channels::may_match(std::string_view prefix) const {
  const std::scoped_lock lock(mutex_);
  const auto exact = channels_.lower_bound(prefix);
  return (exact != channels_.end() && exact->first.starts_with(prefix)) ||
         std::ranges::any_of(patterns_, [&](const Topics::value_type& topic) {
           const std::string& literal = topic.second.glob->prefix();
           return literal.starts_with(prefix) || prefix.starts_with(literal);
         });
}

std::size_t Channels::deliver(const Topics::value_type& topic, std::string_view channel,
                              std::string_view message) {
  std::string encoded = topic.second.glob ? "*4\r\n" : "*3\r\n";
  append_bulk(encoded, topic.second.glob ? "pmessage" : message_word_);
  if (topic.second.glob) {
    append_bulk(encoded, topic.first);
  }
  append_bulk(encoded, channel);
  append_bulk(encoded, message);

  std::size_t deliveries = 0;
  for (const Peer* const peer : topic.second.subscribers) {
    encoded[0] = peer->dialect.load() == Dialect::kResp2 ? '*' : '>';
    const ConnectionHandle::Push pushed = peer->handle->push(encoded);
    deliveries += pushed == ConnectionHandle::Push::kQueued ? 1 : 0;
    if (pushed == ConnectionHandle::Push::kOverflow) {
      peer->handle->close();
      ++dropped_subscribers_;
      log(LogLevel::kWarning, "dropping the subscriber at " +
                                  peer->handle->identity().peer_address +
                                  ", which is too far behind with its messages");
    }
  }
  return deliveries;
}

std::optional<std::vector<std::string>> Channels::names(const Glob& glob) const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::string> found;
  std::size_t cost = 0;
  for (auto topic = channels_.lower_bound(glob.prefix());
       topic != channels_.end() && topic->first.starts_with(glob.prefix()); ++topic) {
    cost += glob.cost(topic->first);
    if (cost > kMaxMatchingCost) {
      return std::nullopt;
    }
    if (glob.matches(topic->first)) {
      found.push_back(topic->first);
    }
  }
  return found;
}

std::size_t Channels::subscribers(std::string_view channel) const {
  const std::scoped_lock lock(mutex_);
  const auto topic = channels_.find(channel);
  return topic == channels_.end() ? 0 : topic->second.subscribers.size();
}

std::size_t Channels::channel_count() const {
  const std::scoped_lock lock(mutex_);
  return channels_.size();
}

std::size_t Channels::pattern_count() const {
  const std::scoped_lock lock(mutex_);
  return patterns_.size();
}

}  // namespace floe::resp
