#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>

#include "floe/server/protocols/client_state.h"
#include "floe/server/protocols/resp/allowance.h"
#include "floe/server/protocols/resp/command_list.h"
#include "floe/server/protocols/resp/port_state.h"

namespace floe::resp {

// Where a long command stands between its slices.
class Continuation {
 public:
  virtual ~Continuation() = default;
};

// What has come since MULTI.
struct MultiQueue {
  explicit MultiQueue(PortState& port) : allowance(port.budget, port.max_reply_bytes) {}

  std::shared_ptr<CommandList> list = std::make_shared<CommandList>();
  Allowance allowance;
  bool has_error = false;
  unsigned traits = 0;  // Of all its commands.
};

// One connection's state.
class Client final : public ClientState {
 public:
  // Each name with the memory that it is charged.
  using Subscriptions = std::map<std::string, std::size_t, std::less<>>;

  explicit Client(PortState& port);
  ~Client() override;

  MissingBytes missing_bytes(std::string_view input) const override;
  bool has_subscriptions() const override { return !channels_.empty() || !patterns_.empty(); }
  std::string closing_message(CloseReason reason) const override;

  std::size_t max_request_bytes() const;

  // Call before a slice runs, and after it.
  void begin_slice(const Job& job);
  void end_slice(const Job& job, const Command* last_command);

  // Call when the first request has left the input.
  void end_request() {
    scanner_ = {};
    continuation.reset();
  }

  // Whether a command on keys can simply run.
  bool is_plain() const { return is_authenticated() && queue == nullptr && !is_listening_only(); }
  bool is_listening_only() const { return has_subscriptions() && dialect() == Dialect::kResp2; }

  Dialect dialect() const { return peer.dialect.load(); }

  // False if there is no room for it.
  bool watch(std::string_view key, Batch& batch);
  void unwatch(Batch& batch);
  const WatchedKeys& watched_keys() const { return watched_keys_; }

  // Whether the data was replaced while keys were watched, so that their versions tell nothing.
  bool has_stale_watched_keys() const {
    return !watched_keys_.empty() && loads_at_watch_ != port_.keyspace.loads();
  }

  // Leaves MULTI, and watches nothing.
  void end_transaction(Batch& batch);

  // False if there is no room for it. The caller refreshes the notifier after these two.
  bool subscribe(std::string_view name, std::optional<Glob> glob);
  void unsubscribe(std::string_view name, bool is_pattern);
  const Subscriptions& subscriptions(bool patterns) const {
    return patterns ? patterns_ : channels_;
  }

  // Makes it like a new connection.
  void reset(Batch& batch);

  Peer peer;
  std::unique_ptr<MultiQueue> queue;  // Null outside MULTI.
  std::unique_ptr<Continuation>
      continuation;  // Null unless the first request in the input is unfinished.

 private:
  void unsubscribe_all();

  PortState& port_;
  mutable RequestScanner scanner_;
  WatchedKeys watched_keys_;
  std::uint64_t loads_at_watch_ = 0;
  Allowance watch_allowance_;
  Subscriptions channels_;
  Subscriptions patterns_;
  Allowance subscription_allowance_;
};

}  // namespace floe::resp
