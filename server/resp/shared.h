#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "floe/server/resp/channels.h"
#include "floe/server/resp/cursors.h"
#include "floe/server/resp/notifier.h"
#include "floe/server/resp/peers.h"
#include "floe/server/resp/resp_protocol.h"
#include "floe/server/resp/watches.h"

namespace floe::resp {

// What all of the protocol's connections share.
struct Shared : Surroundings {
  explicit Shared(const Surroundings& surroundings);

  const std::size_t max_request_bytes;

  // Also bounds each of a connection's MULTI queue, watched keys and subscriptions.
  const std::size_t max_reply_bytes;

  const std::string run_id;
  AbandonedWatches abandoned_watches;
  Cursors cursors;
  Peers peers;
  const std::shared_ptr<Channels> channels = std::make_shared<Channels>();
  const std::shared_ptr<Notifier> notifier;
};

}  // namespace floe::resp
