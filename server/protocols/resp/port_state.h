// The state that all the connections of the Redis port share.
#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>

#include "floe/server/protocols/resp/channels.h"
#include "floe/server/protocols/resp/cursors.h"
#include "floe/server/protocols/resp/notifier.h"
#include "floe/server/protocols/resp/peers.h"
#include "floe/server/protocols/resp/resp_protocol.h"
#include "floe/server/protocols/resp/tracking/tracker.h"
#include "floe/server/protocols/resp/watched_keys.h"
#include "floe/server/services/scripting/script_cache.h"

namespace floe::resp {

struct PortState : Services {
  explicit PortState(const Services& services);

  Channels& registry_of(TopicKind kind) const {
    return kind == TopicKind::kShardChannel ? *shard_channels : *channels;
  }

  const std::size_t max_request_bytes;

  // This also bounds a connection's MULTI queue, its watched keys and its subscriptions, each
  // alone.
  const std::size_t max_reply_bytes;

  const std::string run_id;
  AbandonedWatchedKeys abandoned_watched_keys;
  Cursors cursors;
  Peers peers;
  scripting::ScriptCache scripts;
  std::atomic<std::size_t> long_scripts{0};    // Those that run on side threads now.
  std::atomic<std::uint64_t> script_kills{0};  // A long script ends when this changes.
  const std::shared_ptr<Channels> channels = std::make_shared<Channels>("message");
  const std::shared_ptr<Channels> shard_channels = std::make_shared<Channels>("smessage");
  const std::shared_ptr<Notifier> notifier;
  const std::shared_ptr<Tracker> tracker;
};

}  // namespace floe::resp
