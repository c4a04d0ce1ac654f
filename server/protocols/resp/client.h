// The state that the Redis protocol keeps for one connection.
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

class Errand;

// Where a long command stands between its slices.
class Continuation {
 public:
  virtual ~Continuation() = default;
};

// The commands that have been queued since MULTI.
struct MultiQueue {
  explicit MultiQueue(PortState& port) : allowance(port.budget, port.max_reply_bytes) {}

  std::shared_ptr<CommandList> list = std::make_shared<CommandList>();
  Allowance allowance;
  bool has_error = false;
  std::optional<Dialect> dialect;  // What the last HELLO in it asks for.
};

class Client final : public ClientState {
 public:
  // Maps each name to the memory that is charged for it.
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

  // Whether a command on keys can run at once, with no check for a password, MULTI or
  // subscriptions.
  bool is_plain() const { return is_authenticated() && queue == nullptr && !is_listening_only(); }
  bool is_listening_only() const { return has_subscriptions() && dialect() == Dialect::kResp2; }

  Dialect dialect() const { return peer.dialect.load(); }

  // Returns false if there is no room for another watched key.
  bool watch(std::string_view key, Batch& batch);
  void unwatch(Batch& batch);
  const WatchedKeys& watched_keys() const { return watched_keys_; }

  // Keyspace::loads() when the first of them was watched.
  std::uint64_t loads_at_watch() const { return loads_at_watch_; }

  // Leaves MULTI, and watches nothing.
  void end_transaction(Batch& batch);

  // Returns false if there is no room for the subscription. The caller must refresh the notifier
  // after subscribe() and unsubscribe().
  bool subscribe(std::string_view name, std::optional<Glob> glob);
  void unsubscribe(std::string_view name, bool is_pattern);
  const Subscriptions& subscriptions(bool patterns) const {
    return patterns ? patterns_ : channels_;
  }

  // Returns the client to the state of a new connection.
  void reset(Batch& batch);

  Peer peer;
  std::unique_ptr<MultiQueue> queue;  // Null outside MULTI.
  std::unique_ptr<Continuation>
      continuation;                // Null unless the first request in the input is unfinished.
  std::shared_ptr<Errand> errand;  // Null unless the first request has gone to a side thread.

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
