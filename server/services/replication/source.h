// The primary's side of replication: it feeds replicas, and parks the clients that wait for them.
//
// A replica pulls: each request acknowledges what the replica has, and is parked until there is
// more or a heartbeat is due. So no change is queued for a replica, however slow it is.
// source_flow.cpp describes how replicas can hold writers back.
//
// Any thread may use a Source. One short lock guards it, and no command on keys takes that lock. A
// thread of its own runs the time-outs, and sleeps while there are none.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "floe/server/base/replication_options.h"
#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/server/runtime/handoff/result_or_parked.h"
#include "floe/server/services/replication/backlog.h"
#include "floe/server/services/replication/full_sync.h"
#include "floe/server/services/replication/history.h"

namespace floe::disk {
class Persistence;
}

namespace floe::v1 {
class ReplicateRequest;
class ReplicateResponse;
}  // namespace floe::v1

namespace floe::replication {

struct SourceStatus {
  struct Replica {
    Endpoint address;
    std::uint64_t offset = 0;  // 0 until the replica has received its checkpoint.
    std::chrono::milliseconds lag{};
    std::chrono::milliseconds silence{};
  };

  std::string history_id;
  std::uint64_t offset = 0;
  std::vector<Replica> replicas;
  bool lacks_replicas = false;  // There are too few replicas for min-replicas.
  std::uint64_t backlog_bytes = 0;
  std::uint64_t full_syncs = 0;
  std::uint64_t resumed_syncs = 0;
  std::uint64_t dropped_messages = 0;
};

class Source final : public FeedConsumer, public std::enable_shared_from_this<Source> {
 public:
  using Clock = Backlog::Clock;

  static constexpr std::size_t kMaxReplicas = 32;
  static constexpr std::size_t kMaxFullSyncs = 2;

  // What one client waits for. It stays the same each time that the client's request runs again.
  struct Wait {
    std::size_t replicas = 0;
    Clock::time_point deadline;
    Version version = kNoVersion;
    std::string history = {};
    bool is_hopeless = false;  // The client's last write was to data that has been replaced.
  };

  // `options` must outlive this object. `persistence` is null without a data directory.
  Source(Keyspace& keyspace, const Options& options, disk::Persistence* persistence);
  ~Source() override;

  // Ends the threads. Call it before the keyspace is destroyed.
  void stop();

  // A random id that distinguishes this process from all others.
  const std::string& own_id() const { return own_id_; }

  // The next three are for the thread that has the connection's job. If a call parks the job,
  // repeat the call when the job resumes.

  ResultOrParked<Done> replicate(const v1::ReplicateRequest& request, ConnectionHandle& handle,
                                 v1::ReplicateResponse& response);

  // A time-out of zero means none.
  Wait begin_wait(std::size_t replicas, std::chrono::milliseconds timeout,
                  std::optional<std::uint64_t> loads_at_last_write);

  // Gives how many replicas have acknowledged. It fails on a replica.
  ResultOrParked<std::size_t> wait(const Wait& wanted, ConnectionHandle& handle);

  // Leaves it to the caller to resume the connection, if wait() has parked it.
  std::optional<ResumeToken> take_waiter(const ConnectionHandle& handle);

  // Call when the connection has ended.
  void forget(const ConnectionHandle* handle);

  // Passes a message on to the replicas' subscribers, after every write so far.
  void publish(std::string_view channel, std::string_view text, bool is_sharded);

  // The log's thread calls this when more changes have reached the file.
  void note_logged();

  // The following members are for the thread that changes the role.

  // Call before the data is replaced. Drops the replicas, and admits none until set_lineage().
  void close();

  // Call before the keyspace has any change of the lineage's new histories.
  void set_lineage(Lineage lineage);

  // Starts the backlog, and returns once it receives every change. Without this call, the backlog
  // starts when the first replica connects.
  void keep_backlog();

  // Only a primary lets clients wait for replicas. Waits in progress fail when it stops being one.
  void set_primary(bool is_primary);

  // Sets the ids of the servers through which this server's changes come, nearest first.
  void set_upstream(std::vector<std::string> ids);

  // Returns the replica at `wanted`, or else the one furthest ahead, if it is fit to take over.
  Result<Endpoint> choose_successor(const std::optional<Endpoint>& wanted) const;

  // Whether the replica at `address` has every change. Nothing if there is no such replica.
  std::optional<bool> has_caught_up(const Endpoint& address) const;

  // Counts the following replicas that have not received everything. Nothing if no replica follows.
  std::optional<std::size_t> count_behind() const;

  // Tells the replica at `address` to take over, each time that it connects, until this is called
  // with no address. Unless `may_be_behind` is set, the replica is told only once it has every
  // change.
  void hand_over_to(std::optional<Endpoint> address, bool may_be_behind = false);

  // Whether that replica has reported that it cannot take over, and so never will.
  bool has_successor_declined() const;

  // Tells the replicas that are connected to follow another server.
  void redirect_to(const Endpoint& primary);

  Lineage lineage() const;
  std::string history_id_at(Version position) const;
  SourceStatus status() const;

 private:
  static constexpr std::chrono::seconds kHeartbeatInterval{1};

  // A replica that is silent for this long may have restarted and lost what it had.
  static constexpr auto kLongestTrustedSilence = 5 * kHeartbeatInterval;

  // A replica is silent while it drops its old data, and while its disk is stalled.
  static constexpr std::chrono::seconds kLongestSilence{60};

  struct Message {
    Version follows = kNoVersion;  // The message was published after every change below this.
    std::string channel;
    std::string text;
    bool is_sharded = false;

    std::size_t bytes() const { return sizeof(Message) + channel.size() + text.size(); }
  };

  struct Replica {
    bool is_following() const { return position != kNoVersion; }

    std::shared_ptr<ConnectionHandle> handle;
    std::string id;
    Endpoint address;
    Version position = kNoVersion;
    // Its position, or else the end of the checkpoint that it was just sent.
    Version needs_from = kNoVersion;
    bool is_known = false;  // Its first sync has been counted.
    bool knows_it_cannot_resume = false;
    bool is_refused = false;  // It is of a release that cannot read what comes next.
    bool has_turn = false;    // The replica may receive a checkpoint next.
    std::uint32_t format_version = disk::kFirstFormatVersion;
    bool can_take_over = false;
    bool was_told_to_take_over = false;
    std::optional<Endpoint> new_primary = {};

    Clock::time_point heard_at = {};
    Clock::time_point answered_at = {};
    Clock::time_point confirmed_at = {};  // The replica has every change made until this time.
    std::optional<Clock::time_point> heartbeat_at = {};  // Set while a request is unanswered.
    Clock::time_point wakes_at = {};  // When to resume its parked request, while it has a token.
    std::optional<ResumeToken> token = {};

    std::unique_ptr<FullSync> sync = {};
    Backlog::Excerpt unsent = {};  // The unsent part of the excerpt that began at `position`.
    std::deque<std::shared_ptr<const Message>> messages = {};
    std::size_t message_bytes = 0;

    Clock::duration hold_credit = {};  // How much longer this replica may hold writers back.
    bool holds_writers = false;
  };

  struct Waiter {
    Wait wait;
    ResumeToken token;
  };

  void start(Version first) override;
  void consume(std::span<const FeedEvent> events, Version watermark) override;
  void interrupt() override;
  Detail detail() const override { return Detail::kRepeats; }
  bool wants_whole_values() const override { return false; }

  // All but run_timers() need the lock. Those that fill a response return whether they added
  // anything worth sending.
  void subscribe();
  Result<Replica*> admit(const v1::ReplicateRequest& request, ConnectionHandle& handle);
  bool can_resume(const v1::ReplicateRequest& request) const;
  std::vector<Backlog::Block> encode(std::span<const FeedEvent> events) const;
  void note_replicas_formats();
  bool is_too_old(const Replica& replica, const v1::ReplicateRequest& request) const;
  Error refuse_as_too_old(Replica& replica);
  void acknowledge(Replica& replica, Version position);
  std::vector<Backlog::Piece> take_events(Replica& replica, v1::ReplicateResponse& response);
  bool take_messages(Replica& replica, v1::ReplicateResponse& response);
  bool take_orders(Replica& replica, v1::ReplicateResponse& response);
  bool offer_checkpoint(Replica& replica, const v1::ReplicateRequest& request,
                        v1::ReplicateResponse& response);
  Result<bool> take_chunk(Replica& replica, v1::ReplicateResponse& response);
  void sign(Replica& replica, const v1::ReplicateRequest& request, v1::ReplicateResponse& response);
  void retire_sync(Replica& replica);
  void drop_replicas(FunctionRef<bool(const Replica&)> is_dropped, std::string_view reason);
  void wake_replicas(FunctionRef<bool(const Replica&)> is_woken);
  void wake_followers();
  void wake_waiters(FunctionRef<bool(const Wait&)> is_woken);
  std::size_t count_at(Version version) const;
  void wake_timers_by(Clock::time_point time);
  Clock::time_point fire_timers();
  void run_timers();

  // In source_flow.cpp.
  Version sendable_below() const;
  Clock::time_point sendable_at(Version position) const;
  void earn_credit(Replica& replica, std::size_t bytes_sent) const;
  void regulate();
  Version regulate(Replica& replica, Clock::time_point now);
  void renew_write_permit();

  Keyspace& keyspace_;
  const Options& options_;
  disk::Persistence* const persistence_;
  const std::string own_id_ = random_id();
  const Clock::duration heartbeat_interval_;
  std::atomic<bool> has_had_replicas_{false};
  std::atomic<bool> may_send_recipes_{true};  // No replica is too old for them.

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  Lineage lineage_;
  std::vector<std::string> upstream_;
  Backlog backlog_;
  bool is_open_ = false;
  bool is_primary_ = false;
  bool is_subscribed_ = false;
  bool is_stopping_ = false;
  std::list<Replica> replicas_;
  std::vector<Waiter> waiters_;  // One for each connection at most.
  std::vector<std::unique_ptr<FullSync>> retired_syncs_;
  std::size_t syncs_ = 0;        // The number of full syncs, including retired ones.
  std::string last_too_old_id_;  // So that a replica that keeps asking is logged once.
  std::optional<Endpoint> successor_;
  bool successor_may_be_behind_ = false;
  bool has_successor_declined_ = false;
  WriteHold hold_;
  Clock::time_point regulated_at_;
  Clock::time_point writable_until_ = Clock::time_point::max();
  std::uint64_t full_syncs_ = 0;
  std::uint64_t resumed_syncs_ = 0;
  std::uint64_t dropped_messages_ = 0;
  Clock::time_point timers_due_at_ = Clock::time_point::max();
  std::thread timers_;
};

}  // namespace floe::replication
