// The state that the Redis protocol keeps for one connection.
#pragma once

#include <array>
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
class Migration;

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
  bool has_subscriptions() const override { return subscription_count_ > 0; }
  bool is_evictable() const override { return peer.is_evictable.load(); }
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
  // subscriptions, and with nothing to do but write its reply.
  bool is_plain() const {
    return is_authenticated() && queue == nullptr && !is_listening_only() && !has_extras_;
  }
  bool is_listening_only() const { return has_subscriptions() && dialect() == Dialect::kResp2; }

  Dialect dialect() const { return peer.dialect.load(); }

  // Call once a request that was not plain is answered. `command` is null if it is unknown.
  void note_answered(const Command* command);

  // Whether the present request's work has gone to a side thread, and so may have been done.
  bool has_work_aside() const { return errand != nullptr || migration != nullptr; }

  // CLIENT REPLY.
  bool is_muted() const { return are_replies_off_ || skips_this_reply_; }
  void turn_replies_on();
  void turn_replies_off() { are_replies_off_ = true; }
  void skip_next_reply() { skips_next_reply_ = !are_replies_off_; }

  // Null unless the client tracks keys.
  const std::shared_ptr<Cacher>& cacher() const { return cacher_; }
  void start_tracking(TrackingOptions options);
  void stop_tracking();

  // Whether the keys that the present request reads are to be tracked.
  bool tracks_reads() const { return cacher_ != nullptr && cacher_->tracks_reads(); }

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
  bool subscribe(TopicKind kind, std::string_view name, std::optional<Glob> glob);
  void unsubscribe(TopicKind kind, std::string_view name);
  const Subscriptions& subscriptions(TopicKind kind) const {
    return subscriptions_.at(static_cast<std::size_t>(kind));
  }

  // Returns the client to the state of a new connection.
  void reset(Batch& batch);

  Peer peer;
  std::unique_ptr<MultiQueue> queue;  // Null outside MULTI.
  std::unique_ptr<Continuation>
      continuation;                // Null unless the first request in the input is unfinished.
  std::shared_ptr<Errand> errand;  // Null unless the first request has gone to a side thread.
  std::shared_ptr<Migration> migration;  // Null unless the first request is a MIGRATE under way.

 private:
  void unsubscribe_all();
  void count_subscriptions();
  void look_for_extras();

  PortState& port_;
  mutable RequestScanner scanner_;
  WatchedKeys watched_keys_;
  std::uint64_t loads_at_watch_ = 0;
  Allowance watch_allowance_;
  std::array<Subscriptions, 3> subscriptions_;  // By TopicKind.
  std::size_t subscription_count_ = 0;
  Allowance subscription_allowance_;
  std::shared_ptr<Cacher> cacher_;
  bool are_replies_off_ = false;
  bool skips_this_reply_ = false;
  bool skips_next_reply_ = false;
  bool has_extras_ = false;  // It tracks keys or is muted, or misses are to be announced.
};

}  // namespace floe::resp
