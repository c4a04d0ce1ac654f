// The registry of the Redis port's clients, which CLIENT LIST, CLIENT KILL, publishing and tracking
// use.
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

// How CLIENT UNBLOCK has ended a client's WAIT.
enum class Unblocking : std::uint8_t { kNone, kTimeout, kError };

// What other connections may know of a client. Unless a field says otherwise, only the worker that
// has the client's job writes it.
struct Peer {
  std::uint64_t id() const { return handle->identity().id; }
  bool is_subscriber() const {
    return channels.load() + patterns.load() + shard_channels.load() > 0;
  }

  // These two are set once, before anyone else can see the peer.
  std::shared_ptr<ConnectionHandle> handle;
  Instant opened_at = std::chrono::steady_clock::now();

  std::atomic<Dialect> dialect{Dialect::kResp2};
  std::atomic<std::size_t> channels{0};
  std::atomic<std::size_t> patterns{0};
  std::atomic<std::size_t> shard_channels{0};
  std::atomic<bool> is_replica{false};
  std::atomic<bool> is_evictable{true};
  std::atomic<bool> is_blocked{false};
  mutable std::atomic<Unblocking> unblocking{Unblocking::kNone};  // Another client sets it.

  // The tracker writes these three.
  std::atomic<std::int64_t> redirect{-1};  // -1 unless it tracks, and then 0 for no redirection.
  std::atomic<bool> is_broadcast_to{false};
  std::atomic<bool> has_broken_redirect{false};

  // Stored after each slice. relaxed: these values are only displayed.
  std::atomic<Instant> active_at{opened_at};
  std::atomic<DatabaseId> database{0};
  std::atomic<const Command*> last_command{nullptr};
  std::atomic<std::int64_t> queued_commands{-1};  // -1 outside MULTI.
  std::atomic<std::size_t> queued_bytes{0};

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

  // Returns false if no open connection has that id.
  bool visit(std::uint64_t id, FunctionRef<void(const Peer&)> action) const {
    const std::scoped_lock lock(mutex_);
    const auto found = peers_.find(id);
    if (found == peers_.end() || found->second->handle->is_closed()) {
      return false;
    }
    action(*found->second);
    return true;
  }

  // Afterwards, no visitor still acts on what it saw of a peer before this call.
  void await_visitors() const { const std::scoped_lock lock(mutex_); }

 private:
  mutable std::mutex mutex_;
  std::map<std::uint64_t, const Peer*> peers_;
};

}  // namespace floe::resp
