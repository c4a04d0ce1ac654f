// Holds a server's replication role, and runs the one thread that changes the role and follows the
// primary. A role cannot change inside a Batch, so clients only give orders to that thread. Pauses,
// switchovers and the clean stop are in switchover.cpp.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "floe/server/runtime/handoff/event_fd.h"
#include "floe/server/services/replication/follower.h"
#include "floe/server/services/replication/role_store.h"

namespace floe::replication {

// Who ordered a change of role. Sentinel gives such orders too, but only an operator's order lets a
// server discard its data.
enum class Authority : std::uint8_t { kOperator, kAutomatic };

enum class SwitchoverStage : std::uint8_t { kNone, kCatchingUp, kHandedOver };

struct SwitchoverPlan {
  static constexpr std::chrono::seconds kUsualTimeout{10};

  std::optional<Endpoint> replica;  // If absent, the replica that is furthest ahead.
  std::chrono::milliseconds timeout = kUsualTimeout;
  bool is_forced = false;  // Hand over even if the replica has not caught up in time.
};

struct Status {
  enum class Link : std::uint8_t { kDown, kSyncing, kUp };

  Role role;
  Link link = Link::kDown;
  // The time since the link was last up, if it ever was.
  std::optional<std::chrono::milliseconds> silence;
  std::chrono::milliseconds lag{};  // On a primary, the lag of its slowest replica.
  std::uint64_t offset = 0;         // 0 on a replica that has no data.
  std::uint64_t priority = 0;
  bool awaits_operator = false;
  bool is_too_small = false;
  bool is_paused = false;
  bool is_role_file_stalled = false;
  SwitchoverStage switchover = SwitchoverStage::kNone;
  SourceStatus source;
};

class Replication {
 public:
  // The sequence number of a request to the replication thread.
  using Order = std::uint64_t;

  // How replication reaches the subscribers of the Redis port.
  struct Subscribers {
    std::function<void(std::string_view channel, std::string_view text, bool is_sharded)> deliver;
    std::function<bool()> include_sentinel;
  };

  // `options` must outlive this object. Without a data directory, `persistence` is null and
  // `data_directory` is empty.
  Replication(const Options& options, Keyspace& keyspace, disk::Persistence* persistence,
              const std::string& data_directory);
  ~Replication();

  // Call these two before clients connect. The keyspace then serves nothing until start().
  void set_subscribers(Subscribers subscribers) { subscribers_ = std::move(subscribers); }
  Result<Done> prepare();

  // Call once any data directory is loaded. `port` is the one at which Sentinel would find this
  // server.
  void start(std::uint16_t port);

  // The first half of a stop, while clients are still served. Ends the thread and, if there are
  // replicas, holds all further writes and lets the replicas catch up.
  void drain();

  // The second half of a stop. Afterwards the data does not change.
  void stop();

  // Any thread may call the remaining members.

  Result<Order> change_role(Role role, Authority authority);
  Result<Order> rewrite_config();

  // A duration of zero ends the pause.
  Order pause(std::chrono::milliseconds duration, bool holds_reads);
  bool are_reads_paused() const {
    const Clock::time_point until = reads_paused_until_.load();
    return until != Clock::time_point() && Clock::now() < until;
  }

  // Returns the outcome of the order, or parks the job until there is one.
  ResultOrParked<Done> await(Order order, ConnectionHandle& handle);

  Result<Done> begin_switchover(SwitchoverPlan plan);
  Result<Done> abort_switchover();

  // Returns the new primary, or parks the job until the switchover has ended.
  ResultOrParked<Endpoint> await_switchover(ConnectionHandle& handle);

  Source& source() { return *source_; }
  Status status() const;

 private:
  using Clock = Source::Clock;

  void run();
  void sleep();
  bool obey_orders();
  Result<Done> apply_role(const Role& role);
  Result<Done> follow();
  Result<Done> take(const v1::ReplicateResponse& response);
  void note_response(const v1::ReplicateResponse& response);
  void note_failure(const Error& error);
  bool is_stopping() const;
  bool is_interrupted() const;
  void end_thread();

  // These need the lock.
  Order give_order();
  void add_waiter(ConnectionHandle& handle);
  void wake_waiters();
  bool must_hold_writes() const;

  // In switchover.cpp.
  void apply_pause();
  void switch_over();
  Result<Done> await_catch_up(const SwitchoverPlan& plan);
  void offer_role(const SwitchoverPlan& plan);
  void check_handover();
  void end_switchover(Result<Endpoint> result);

  const Options& options_;
  Keyspace& keyspace_;
  disk::Persistence* const persistence_;
  const std::shared_ptr<Source> source_;
  RoleStore store_;
  Subscribers subscribers_;
  std::uint16_t port_ = 0;
  EventFd interrupt_;  // Readable while the link to the primary must be abandoned.
  std::atomic<Clock::time_point> reads_paused_until_{};

  mutable std::mutex mutex_;
  std::condition_variable ordered_;
  Role role_;  // Only the replication thread changes it, so that thread reads it without the lock.
  std::optional<Role> wanted_role_;
  bool wants_rewrite_ = false;
  bool has_consent_ = false;
  bool is_stopping_ = false;
  Order last_order_ = 0;
  Order last_obeyed_ = 0;
  Result<Done> last_result_ = Done{};
  std::vector<ResumeToken> waiters_;  // One for each connection at most.
  Status::Link link_ = Status::Link::kDown;
  std::optional<Clock::time_point> up_at_;
  std::chrono::milliseconds lag_{};
  Clock::time_point writes_paused_until_;
  SwitchoverStage switchover_stage_ = SwitchoverStage::kNone;
  SwitchoverPlan switchover_plan_;
  bool is_switchover_aborted_ = false;
  Result<Endpoint> switchover_result_ = Error{};

  // The remaining members are for the replication thread alone.
  Follower follower_;
  bool was_primary_ = false;       // In the process's previous run.
  bool was_handing_over_ = false;  // When the previous run ended.
  Clock::time_point consent_lapses_at_;
  // Set until the successor is seen to be the primary.
  std::optional<Clock::time_point> handover_due_at_;
  std::string handed_history_;
  std::chrono::milliseconds retry_interval_{};
  std::string last_failure_;
  std::thread thread_;
};

void add_metrics(const Status& status, std::vector<Statistic>& metrics);

}  // namespace floe::replication
