// The Redis port's publish/subscribe registry, which knows who subscribes to each channel and
// pattern. One lock guards it, and no command on a key takes that lock.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "floe/server/protocols/resp/glob.h"

namespace floe::resp {

struct Peer;

// A shard channel has nothing to do with the ordinary channel of its name, and no pattern matches
// it.
enum class TopicKind : std::uint8_t { kChannel, kPattern, kShardChannel };

class Channels {
 public:
  // `message_word` is what a channel's messages begin with.
  explicit Channels(std::string_view message_word) : message_word_(message_word) {}

  // The steps of pattern matching that one command may take.
  static constexpr std::size_t kMaxMatchingCost = std::size_t{8} * 1024 * 1024;

  // Subscribes to a pattern if `glob` is given, and otherwise to a channel. The peer must not have
  // this subscription already.
  void subscribe(const Peer& peer, std::string_view name, std::optional<Glob> glob);
  void unsubscribe(const Peer& peer, std::string_view name, bool is_pattern);

  // Returns the number of deliveries, or nothing if the matching would cost more than `max_cost`.
  // A subscriber that has fallen too far behind is disconnected.
  std::optional<std::size_t> publish(std::string_view channel, std::string_view message,
                                     std::size_t max_cost);

  // What publish() would return now, within kMaxMatchingCost.
  std::optional<std::size_t> count_receivers(std::string_view channel) const;

  // False if no subscription gets any channel that begins with `prefix`.
  bool may_match(std::string_view prefix) const;

  // Whether any subscription could get a keyspace notification.
  bool has_keyspace_listeners() const { return keyspace_topics_.load() > 0; }

  // Returns the channels that match, or nothing if the matching would cost too much.
  std::optional<std::vector<std::string>> names(const Glob& glob) const;

  std::size_t subscribers(std::string_view channel) const;
  std::size_t channel_count() const;
  std::size_t pattern_count() const;
  std::uint64_t dropped_subscribers() const { return dropped_subscribers_.load(); }

 private:
  struct Topic {
    std::optional<Glob> glob;
    std::set<const Peer*> subscribers;
  };

  using Topics = std::map<std::string, Topic, std::less<>>;

  using Matches = std::vector<const Topics::value_type*>;

  // The topics that get the channel's messages. It needs the lock.
  std::optional<Matches> match(std::string_view channel, std::size_t max_cost) const;

  static bool concerns_keyspace(const Topics::value_type& topic);
  std::size_t deliver(const Topics::value_type& topic, std::string_view channel,
                      std::string_view message);

  const std::string_view message_word_;
  mutable std::mutex mutex_;
  Topics channels_;
  Topics patterns_;
  std::atomic<std::size_t> keyspace_topics_{0};
  std::atomic<std::uint64_t> dropped_subscribers_{0};
};

}  // namespace floe::resp
