// The registry of the Redis port's clients, which CLIENT LIST, CLIENT KILL and publishing use.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "floe/common/function_ref.h"
#include "floe/server/protocols/resp/reply.h"
#include "floe/server/runtime/handoff/job.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe::resp {

struct Command;

// What other connections may know of a client. Only the worker that has the client's job writes it.
struct Peer {
  std::uint64_t id() const { return handle->identity().id; }
  bool is_subscriber() const { return channels.load() + patterns.load() > 0; }

  // These two are set once, before anyone else can see the peer.
  std::shared_ptr<ConnectionHandle> handle;
  Instant opened_at = std::chrono::steady_clock::now();

  std::atomic<Dialect> dialect{Dialect::kResp2};
  std::atomic<std::size_t> channels{0};
  std::atomic<std::size_t> patterns{0};
  std::atomic<bool> is_replica{false};

  // Stored after each slice. relaxed: these values are only displayed.
  std::atomic<Instant> active_at{opened_at};
  std::atomic<DatabaseId> database{0};
  std::atomic<const Command*> last_command{nullptr};
  std::atomic<std::int64_t> queued_commands{-1};  // -1 outside MULTI.

  // Written through Peers::edit().
  std::string name;
  std::string library_name;
  std::string library_version;
};

// The clients that have sent a request, in the order of their ids.
class Peers {
 public:
  void add(const Peer& peer) {
    const std::scoped_lock lock(mutex_);
    peers_.emplace(peer.id(), &peer);
  }

  void remove(const Peer& peer) {
    const std::scoped_lock lock(mutex_);
    peers_.erase(peer.id());
  }

  void edit(std::string& label, std::string_view text) {
    const std::scoped_lock lock(mutex_);
    label = text;
  }

  void for_each(FunctionRef<void(const Peer&)> visit) const {
    const std::scoped_lock lock(mutex_);
    for (const auto& [id, peer] : peers_) {
      visit(*peer);
    }
  }

 private:
  mutable std::mutex mutex_;
  std::map<std::uint64_t, const Peer*> peers_;
};

}  // namespace floe::resp
