#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>

#include "floe/server/handoff/codec.h"
#include "floe/server/resp/allowance.h"
#include "floe/server/resp/script.h"
#include "floe/server/resp/shared.h"

namespace floe::replication {
class Conversation;
}

namespace floe::resp {

// Where a long command stands between its slices.
class Job {
 public:
  virtual ~Job() = default;
};

// What has come since MULTI.
struct Queue {
  explicit Queue(Shared& shared) : allowance(shared.budget, shared.max_reply_bytes) {}

  std::shared_ptr<Script> script = std::make_shared<Script>();
  Allowance allowance;
  bool has_error = false;
  unsigned traits = 0;  // Of all its commands.
};

// One connection's state.
class Client final : public Codec {
 public:
  // Each name with the memory that it is charged.
  using Subscriptions = std::map<std::string, std::size_t, std::less<>>;

  explicit Client(Shared& shared);
  ~Client() override;

  std::size_t missing_bytes(std::string_view input) const override;
  std::size_t least_missing_bytes(std::string_view input) const override;
  bool is_authenticated() const override { return is_authenticated_; }
  bool has_subscriptions() const override { return !channels_.empty() || !patterns_.empty(); }
  std::string farewell(Farewell reason) const override;

  std::size_t max_request_bytes() const;

  // Call before a slice runs, and after it.
  void begin_slice(const Exchange& exchange);
  void end_slice(const Exchange& exchange, const Command* last_command);

  // Call when the first request has left the input.
  void end_request() {
    scanner_ = {};
    job.reset();
  }

  // Whether a command on keys can simply run.
  bool is_plain() const { return is_authenticated_ && queue == nullptr && !is_listening_only(); }
  bool is_listening_only() const { return has_subscriptions() && dialect() == Dialect::kResp2; }

  Dialect dialect() const { return peer.dialect.load(); }

  void authenticate() { is_authenticated_ = true; }

  // Returns how many there have been.
  int count_wrong_password() { return ++wrong_passwords_; }

  // False if there is no room for it.
  bool watch(std::string_view key, Batch& batch);
  void unwatch(Batch& batch);
  const Watches& watches() const { return watches_; }

  // Whether the data was replaced while keys were watched, so that their versions tell nothing.
  bool has_stale_watches() const {
    return !watches_.empty() && loads_at_watch_ != shared_.keyspace.loads();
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
  std::unique_ptr<Queue> queue;  // Null outside MULTI.
  std::unique_ptr<Job> job;      // Null unless the first request in the input is unfinished.
  std::unique_ptr<replication::Conversation> conversation;  // Null until it is needed.

 private:
  void unsubscribe_all();

  Shared& shared_;
  mutable RequestScanner scanner_;
  bool is_authenticated_;
  int wrong_passwords_ = 0;
  Watches watches_;
  std::uint64_t loads_at_watch_ = 0;
  Allowance watch_allowance_;
  Subscriptions channels_;
  Subscriptions patterns_;
  Allowance subscription_allowance_;
};

}  // namespace floe::resp
