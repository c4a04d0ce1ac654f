// A server's part in replication: its role, and the one thread that changes the role and follows
// the primary. A change cannot run inside a Batch, so clients only ask for one.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "floe/server/handoff/event_bell.h"
#include "floe/server/replication/follower.h"
#include "floe/server/replication/role_store.h"

namespace floe::replication {

struct Status {
  enum class Link : std::uint8_t { kDown, kSyncing, kUp };

  Role role;
  Link link = Link::kDown;
  std::optional<std::chrono::milliseconds> silence;  // Since the link was last up, if ever.
  std::chrono::milliseconds lag{};                   // A primary's is that of its slowest replica.
  Version position = kNoVersion;  // Nothing on a replica that has had no primary's data yet.
  std::uint64_t priority = 0;
  SourceStatus source;
};

class Replication {
 public:
  // Numbers the requests to the thread.
  using Order = std::uint64_t;

  // `settings` must outlive it. `persistence` is null, and `data_directory` empty, for none.
  Replication(const Settings& settings, Keyspace& keyspace, disk::Persistence* persistence,
              const std::string& data_directory);
  ~Replication();

  // Call before clients come. It finds the role, and a replica then serves nothing until start().
  Result<Done> prepare();

  // Call once any data directory is loaded. `port` is the one at which Sentinel would find it.
  void start(std::uint16_t port);
  void stop();

  // Any thread may call the rest.

  Order change_role(Role role);
  Result<Order> rewrite_config();

  // How the order went, or nothing if it has parked the exchange until that is known.
  std::optional<Result<Done>> await(Order order, Outlet& outlet);

  Source& source() { return *source_; }
  Status status() const;

 private:
  using Clock = Source::Clock;

  void run(std::uint16_t port);
  bool obey_orders(Follower& follower);
  Result<Done> apply_role(Follower& follower, const Role& role);
  Result<Done> follow(Follower& follower, v1::ReplicateRequest& request);
  void note_response(const Follower& follower, const v1::ReplicateResponse& response);
  void note_failure(Follower& follower, const Error& error);

  const Settings& settings_;
  Keyspace& keyspace_;
  disk::Persistence* const persistence_;
  const std::shared_ptr<Source> source_;
  RoleStore store_;
  EventBell interrupt_;  // Rings while the link must be given up.

  mutable std::mutex mutex_;
  std::condition_variable ordered_;
  Role role_;  // Only the thread changes it, and so may read it without the lock.
  Role wanted_role_;
  bool wants_rewrite_ = false;
  bool is_stopping_ = false;
  Order last_order_ = 0;
  Order last_obeyed_ = 0;
  Result<Done> last_result_ = Done{};
  std::vector<Ticket> waiters_;  // One for each connection at most.
  Status::Link link_ = Status::Link::kDown;
  std::optional<Clock::time_point> up_at_;
  std::chrono::milliseconds lag_{};
  bool has_position_ = false;

  // For the thread alone.
  std::chrono::milliseconds retry_interval_{};
  std::string last_failure_;
  std::thread thread_;
};

void add_figures(const Status& status, std::vector<Statistic>& figures);

}  // namespace floe::replication
