// The side of replication that feeds replicas, and the clients that wait for them.
//
// A replica pulls: each request acknowledges what it has, and is parked until there is more or a
// heartbeat is due. So nothing is queued for a replica, however slow it is.
//
// Any thread may use it. One short lock guards it, which no command on keys takes. A thread of its
// own keeps its time-outs, and sleeps while there are none.
#pragma once

#include <chrono>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "floe/common/endpoint.h"
#include "floe/server/handoff/outlet.h"
#include "floe/server/replication/backlog.h"
#include "floe/server/replication/full_sync.h"
#include "floe/server/replication/history.h"

namespace floe::v1 {
class ReplicateRequest;
class ReplicateResponse;
}  // namespace floe::v1

namespace floe::replication {

enum class Progress : std::uint8_t { kAnswered, kParked };

struct SourceStatus {
  struct Replica {
    Endpoint address;
    Version position = kNoVersion;  // Nothing until it has had its checkpoint.
    std::chrono::milliseconds lag{};
    std::chrono::milliseconds silence{};
  };

  History history;
  std::vector<Replica> replicas;
  std::uint64_t backlog_bytes = 0;
  std::uint64_t full_syncs = 0;
  std::uint64_t resumed_syncs = 0;
};

class Source final : public FeedConsumer, public std::enable_shared_from_this<Source> {
 public:
  using Clock = Backlog::Clock;

  static constexpr std::size_t kMaxReplicas = 32;
  static constexpr std::size_t kMaxFullSyncs = 2;

  // What one client waits for. It stays the same while the request runs again and again.
  struct Wait {
    std::size_t replicas = 0;
    Clock::time_point deadline;
    Version version = kNoVersion;
    std::string history = {};
    bool is_hopeless = false;  // The client's last write was to data that has been replaced.
  };

  Source(Keyspace& keyspace, std::size_t backlog_bytes);
  ~Source() override;

  // Ends the threads. Call it before the keyspace goes.
  void stop();

  // These are for the thread that has the connection. After kParked, call again once it resumes.

  Result<Progress> replicate(const v1::ReplicateRequest& request, Outlet& outlet,
                             v1::ReplicateResponse& response);

  // A time-out of zero means none.
  Wait begin_wait(std::size_t replicas, std::chrono::milliseconds timeout,
                  std::optional<std::uint64_t> loads_at_last_write);

  // How many replicas have acknowledged, or nothing if it has parked. It fails on a replica.
  Result<std::optional<std::size_t>> wait(const Wait& wanted, Outlet& outlet);

  // The connection has ended.
  void forget(const Outlet* outlet);

  // These are for the thread that changes the role.

  // The data is about to be replaced. Drops the replicas, and takes none until open().
  void close();
  void open(History history);

  // Returns once the backlog takes every change. Until then it does so from the first replica on.
  void keep_backlog();

  // Changes from now on belong to that history.
  void branch(std::string id);

  // Fails the waits, after the keyspace has stopped being a primary.
  void end_waits();

  std::string history_id() const;
  SourceStatus status() const;

 private:
  struct Replica {
    std::shared_ptr<Outlet> outlet;
    std::string id;
    Endpoint address;
    Version position = kNoVersion;
    bool is_known = false;  // Its first sync has been counted.
    Clock::time_point heard_at = {};
    std::optional<Clock::time_point> heartbeat_at = {};  // Set while a request is unanswered.
    std::optional<Ticket> ticket = {};
    std::unique_ptr<FullSync> sync = {};
    Backlog::Excerpt unsent = {};  // The rest of what began at `position`.
  };

  struct Waiter {
    Wait wait;
    Ticket ticket;
  };

  void start(Version first) override;
  void consume(std::span<const FeedEvent> events, Version watermark) override;
  void interrupt() override;

  // All but run_timers() need the lock.
  void subscribe();
  Result<Replica*> admit(const v1::ReplicateRequest& request, Outlet& outlet);
  bool can_resume(const v1::ReplicateRequest& request) const;
  void acknowledge(Replica& replica, Version position, bool was_silent);
  std::vector<Backlog::Piece> take_events(Replica& replica, v1::ReplicateResponse& response);
  Result<Done> take_chunk(Replica& replica, v1::ReplicateResponse& response);
  void retire_sync(Replica& replica);
  void drop_replicas(FunctionRef<bool(const Replica&)> is_dropped, std::string_view reason);
  void wake_replicas(FunctionRef<bool(const Replica&)> is_woken);
  void wake_waiters(FunctionRef<bool(const Wait&)> is_woken);
  std::size_t count_at(Version version) const;
  void wake_timers_by(Clock::time_point time);
  Clock::time_point fire_timers();
  void run_timers();

  Keyspace& keyspace_;
  const std::size_t backlog_bytes_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  History history_;
  Backlog backlog_;
  bool is_open_ = true;
  bool is_subscribed_ = false;
  bool is_stopping_ = false;
  std::list<Replica> replicas_;
  std::vector<Waiter> waiters_;  // One for each connection at most.
  std::vector<std::unique_ptr<FullSync>> retired_syncs_;
  std::size_t syncs_ = 0;  // Retired ones too.
  std::uint64_t full_syncs_ = 0;
  std::uint64_t resumed_syncs_ = 0;
  Clock::time_point timers_due_at_ = Clock::time_point::max();
  std::thread timers_;
};

}  // namespace floe::replication
