// Describes a listening port: its protocol, its TLS context and its limit on connections.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>

#include "floe/server/runtime/handoff/protocol_state.h"

namespace floe {

class TlsContext;

// Counts open connections against a limit. Listeners may share one.
class ConnectionLimit {
 public:
  explicit ConnectionLimit(std::size_t limit) : limit_(limit) {}

  bool try_enter() {
    std::size_t open = open_.load();
    do {
      if (open >= limit_) {
        return false;
      }
    } while (!open_.compare_exchange_weak(open, open + 1));
    return true;
  }

  void leave() { open_.fetch_sub(1); }

  std::size_t open() const { return open_.load(); }
  std::size_t limit() const { return limit_; }

 private:
  const std::size_t limit_;
  std::atomic<std::size_t> open_{0};
};

// What one port offers.
struct Listener {
  std::size_t protocol = 0;
  std::function<std::unique_ptr<ProtocolState>()> make_state;
  ConnectionLimit* limit = nullptr;
  const TlsContext* tls = nullptr;  // Null for plain TCP.
};

}  // namespace floe
