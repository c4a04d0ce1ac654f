#include "floe/server/replication/replication.h"

#include <pthread.h>

#include <algorithm>

#include "floe/server/log.h"
#include "floe/server/replication/link.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kShortestRetry{50};
constexpr milliseconds kLongestRetry{1000};

// Each attempt costs the primary a checkpoint.
constexpr milliseconds kLongestRetryOfSync{16'000};

bool holds_keys(const Keyspace& keyspace) {
  return std::ranges::any_of(keyspace.stats().figures, [](const Statistic& figure) {
    return figure.name == "keys" && figure.value > 0;
  });
}

}  // namespace

Replication::Replication(const Settings& settings, Keyspace& keyspace,
                         disk::Persistence* persistence, const std::string& data_directory)
    : settings_(settings),
      keyspace_(keyspace),
      persistence_(persistence),
      source_(std::make_shared<Source>(keyspace, settings.backlog_bytes)),
      store_(settings, data_directory) {}

Replication::~Replication() {
  stop();
}

Result<Done> Replication::prepare() {
  const Result<Role> role = store_.load();
  if (!role) {
    return role.error();
  }
  role_ = *role;
  wanted_role_ = *role;
  if (role_) {
    keyspace_.begin_load();
  }
  return Done{};
}

void Replication::start(std::uint16_t port) {
  if (!role_) {
    keyspace_.promote(kNoVersion);
  } else if (holds_keys(keyspace_)) {
    source_->keep_backlog();
    keyspace_.follow();
  }
  thread_ = std::thread([this, port] { run(port); });
}

void Replication::stop() {
  {
    const std::scoped_lock lock(mutex_);
    is_stopping_ = true;
    interrupt_.ring();
    ordered_.notify_one();
  }
  if (thread_.joinable()) {
    thread_.join();
  }
  source_->stop();
}

Replication::Order Replication::change_role(Role role) {
  const std::scoped_lock lock(mutex_);
  if (role != wanted_role_) {
    wanted_role_ = std::move(role);
    interrupt_.ring();
  }
  ordered_.notify_one();
  return ++last_order_;
}

Result<Replication::Order> Replication::rewrite_config() {
  if (const Result<Done> possible = store_.check_config(); !possible) {
    return possible.error();
  }
  const std::scoped_lock lock(mutex_);
  wants_rewrite_ = true;
  ordered_.notify_one();
  return ++last_order_;
}

std::optional<Result<Done>> Replication::await(Order order, Outlet& outlet) {
  const std::scoped_lock lock(mutex_);
  if (order <= last_obeyed_) {
    return last_result_;
  }
  std::erase_if(waiters_, [](const Ticket& ticket) { return ticket.outlet().is_closed(); });
  waiters_.push_back(outlet.park());
  return std::nullopt;
}

void Replication::run(std::uint16_t port) {
  pthread_setname_np(pthread_self(), "floe-follower");
  Follower follower(keyspace_, *source_, persistence_);
  v1::ReplicateRequest request;
  request.set_replica_id(random_id());
  request.set_host(settings_.announced ? settings_.announced->host : "");
  request.set_port(settings_.announced ? settings_.announced->port : port);
  if (role_) {
    log(LogLevel::kInfo, "this server is a replica of " + role_->text());
  }

  while (obey_orders(follower)) {
    if (role_) {
      if (const Result<Done> followed = follow(follower, request); !followed) {
        note_failure(follower, followed.error());
      }
      follower.abandon_transfer();
    }
    std::unique_lock lock(mutex_);
    link_ = Status::Link::kDown;
    const auto has_work = [this] { return is_stopping_ || last_order_ > last_obeyed_; };
    if (role_) {
      ordered_.wait_for(lock, retry_interval_, has_work);
    } else {
      ordered_.wait(lock, has_work);
    }
  }
}

// Returns false once the server stops. Orders that came together are obeyed as one.
bool Replication::obey_orders(Follower& follower) {
  std::unique_lock lock(mutex_);
  if (last_order_ == last_obeyed_) {
    return !is_stopping_;
  }
  const Order order = last_order_;
  const Role role = wanted_role_;
  const bool rewrites = std::exchange(wants_rewrite_, false);
  if (!is_stopping_) {
    interrupt_.silence();
  }
  lock.unlock();

  Result<Done> result = role == role_ ? Done{} : apply_role(follower, role);
  if (result && rewrites) {
    result = store_.rewrite_config(role);
  }
  if (!result) {
    log(LogLevel::kError, result.error().message);
  }

  lock.lock();
  last_obeyed_ = order;
  if (last_order_ == order) {
    wanted_role_ = role_;  // The change may have failed.
  }
  last_result_ = result;
  for (const Ticket& ticket : std::exchange(waiters_, {})) {
    ticket.resume();
  }
  return !is_stopping_;
}

Result<Done> Replication::apply_role(Follower& follower, const Role& role) {
  const auto is_stopping = [this] {
    const std::scoped_lock lock(mutex_);
    return is_stopping_;
  };
  if (role) {
    follower.demote();
  } else if (const Result<Done> promoted = follower.promote(is_stopping); !promoted) {
    return Error{"cannot become a primary: " + promoted.error().message};
  }
  log(LogLevel::kInfo,
      role ? "this server is now a replica of " + role->text() : "this server is now a primary");
  retry_interval_ = {};
  last_failure_.clear();

  // A failover must not hang on a disk, so the role stands even if it cannot be stored.
  const Result<Done> stored = store_.store(role);
  const std::scoped_lock lock(mutex_);
  if (!role_) {
    has_position_ = true;
    up_at_ = Clock::now();
    lag_ = {};
  }
  role_ = role;
  link_ = Status::Link::kDown;
  if (!stored) {
    return Error{"the role has changed, but will not outlast a restart: " + stored.error().message};
  }
  return Done{};
}

// Returns without a failure if the role is to change, or the server stops.
Result<Done> Replication::follow(Follower& follower, v1::ReplicateRequest& request) {
  const auto is_interrupted = [this] {
    const std::scoped_lock lock(mutex_);
    return is_stopping_ || wanted_role_ != role_;
  };
  const Role primary = role_;
  Result<Link> link = Link::open(*primary, settings_, interrupt_.descriptor());
  Result<Done> done = link ? Result<Done>(Done{}) : link.error();
  while (done && !is_interrupted() && obey_orders(follower) && role_ == primary) {
    v1::ReplicateResponse response;
    follower.describe(request);
    done = link->pull(request, response);
    done = done ? follower.take(response) : done;
    if (done) {
      note_response(follower, response);
    }
  }
  return is_interrupted() ? Done{} : done;
}

void Replication::note_response(const Follower& follower, const v1::ReplicateResponse& response) {
  const bool is_up = response.watermark() != kNoVersion;
  const std::scoped_lock lock(mutex_);
  if (is_up && link_ != Status::Link::kUp) {
    log(LogLevel::kInfo, "following the primary's changes");
    retry_interval_ = {};
    last_failure_.clear();
  }
  if (is_up) {
    up_at_ = Clock::now();
    lag_ = milliseconds(std::min<std::uint64_t>(response.lag_ms(), INT32_MAX));
  }
  has_position_ =
      has_position_ || is_up || follower.is_loading_checkpoint() || response.ends_checkpoint();
  link_ = is_up ? Status::Link::kUp : Status::Link::kSyncing;
}

void Replication::note_failure(Follower& follower, const Error& error) {
  retry_interval_ =
      std::clamp(2 * retry_interval_, kShortestRetry,
                 follower.is_loading_checkpoint() ? kLongestRetryOfSync : kLongestRetry);
  if (std::exchange(last_failure_, error.message) != error.message) {
    log(LogLevel::kWarning, "cannot follow the primary, and will try again: " + error.message);
  }
}

Status Replication::status() const {
  Status status;
  status.source = source_->status();
  const bool has_data = keyspace_.mode() != Mode::kLoading;
  status.priority = has_data ? settings_.priority : 0;

  const std::scoped_lock lock(mutex_);
  status.role = role_;
  // The clock of data that was loaded from the disk says nothing of how new that data is.
  status.position = has_data && (!role_ || has_position_) ? keyspace_.next_version() : kNoVersion;
  if (!role_) {
    for (const SourceStatus::Replica& replica : status.source.replicas) {
      status.lag = std::max(status.lag, replica.lag);
    }
    return status;
  }
  status.link = link_;
  if (up_at_) {
    status.silence = std::chrono::floor<milliseconds>(Clock::now() - *up_at_);
    status.lag = link_ == Status::Link::kUp ? lag_ : lag_ + *status.silence;
  }
  return status;
}

void add_figures(const Status& status, std::vector<Statistic>& figures) {
  const auto flag = [](bool value) -> std::uint64_t { return value ? 1 : 0; };
  figures.insert(
      figures.end(),
      {{"is_replica", "1 on a replica.", true, flag(status.role.has_value())},
       {"primary_link_up", "1 while a replica follows its primary's changes.", true,
        flag(status.link == Status::Link::kUp)},
       {"replicas", "Replicas that are connected.", true, status.source.replicas.size()},
       {"replication_lag_ms", "How far this replica, or this primary's slowest, is behind.", true,
        static_cast<std::uint64_t>(status.lag.count())},
       {"replication_backlog_bytes", "Memory that holds recent changes for replicas.", true,
        status.source.backlog_bytes},
       {"full_syncs", "Checkpoints begun for replicas.", false, status.source.full_syncs},
       {"resumed_syncs", "Replicas that resumed from the backlog.", false,
        status.source.resumed_syncs}});
}

}  // namespace floe::replication
