#include "floe/server/services/replication/replication.h"

#include <pthread.h>

#include <algorithm>

#include "floe/server/base/log.h"
#include "floe/server/services/replication/link.h"
#include "floe/storage/disk/persistence.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kShortestRetry{50};
constexpr milliseconds kLongestRetry{200};

// Each attempt costs the primary a checkpoint, and this server a load.
constexpr milliseconds kLongestRetryOfSync{16'000};
constexpr milliseconds kLongestRetryWhenUnfit{2000};

// How long an operator's REPLICAOF counts as consent while its new primary cannot be reached.
constexpr std::chrono::seconds kConsentLifetime{30};

constexpr std::size_t kMostUpstream = 64;

// If a replica hears nothing from its primary for longer than this, the excess counts as lag.
constexpr milliseconds kUsualSilence{1500};

// Above any replica-priority, so that Sentinel takes any other replica first.
constexpr std::uint64_t kLastResortPriority = 1'000'001;

// A placeholder primary, which a restored server has until it is told its role.
Role no_primary() {
  return Endpoint{"none", 0};
}

}  // namespace

Replication::Replication(const Options& options, Keyspace& keyspace, disk::Persistence* persistence,
                         const std::string& data_directory)
    : options_(options),
      keyspace_(keyspace),
      persistence_(persistence),
      source_(std::make_shared<Source>(keyspace, options, persistence)),
      store_(options, data_directory),
      follower_(keyspace, *source_, persistence, store_) {
  if (persistence != nullptr) {
    persistence->set_on_logged([source = source_] { source->note_logged(); });
  }
}

Replication::~Replication() {
  stop();
}

Result<Done> Replication::prepare() {
  const Result<RoleStore::Loaded> loaded = store_.load();
  if (!loaded) {
    return loaded.error();
  }
  role_ = loaded->role;
  was_primary_ = loaded->was_primary;
  was_handing_over_ = loaded->was_handing_over;
  keyspace_.begin_load();
  return Done{};
}

void Replication::start(std::uint16_t port) {
  port_ = port;
  if (persistence_ == nullptr) {
    keyspace_.end_load(kNoVersion + 1);
  }
  Provenance& provenance = follower_.provenance();
  provenance.read_loaded();
  const bool is_restored = provenance.standing() == Standing::kRestored;
  if (!role_ && is_restored && persistence_->is_replicated() &&
      !options_.is_role_set_outside_config_file) {
    log(LogLevel::kWarning,
        "this data was restored from a server that had replicas or was one, so another server may "
        "be the primary. It takes no writes until it gets REPLICAOF NO ONE");
    const std::scoped_lock lock(mutex_);
    role_ = no_primary();
  }

  if (!role_) {
    provenance.start_as_primary();
    source_->set_primary(true);
  } else if (provenance.has_loaded_data()) {
    provenance.start_as_replica();
    // If a standalone server restarts as a replica, an operator meant that, which counts as
    // consent. Data of the first release is excluded, since it may be a replica's without any mark
    // to say so.
    if (was_primary_ && !persistence_->is_replicated() && !is_restored &&
        !persistence_->loaded().label.empty() && provenance.standing() == Standing::kOwn) {
      follower_.consent();
      consent_lapses_at_ = Clock::now() + kConsentLifetime;
    }
  }
  if (was_handing_over_ && follower_.has_data() && provenance.standing() == Standing::kOwn) {
    offer_role(SwitchoverPlan{.replica = role_});
  }
  if (role_ && persistence_ != nullptr) {
    persistence_->set_replicated(true);
  }
  thread_ = std::thread([this] { run(); });
}

void Replication::end_thread() {
  {
    const std::scoped_lock lock(mutex_);
    is_stopping_ = true;
    interrupt_.notify();
    ordered_.notify_one();
  }
  if (thread_.joinable()) {
    thread_.join();
  }
}

void Replication::stop() {
  end_thread();
  if (keyspace_.mode() == Mode::kPrimary) {
    keyspace_.follow();
  }
  source_->stop();
  store_.stop();
}

Replication::Order Replication::give_order() {
  ordered_.notify_one();
  return ++last_order_;
}

Result<Replication::Order> Replication::change_role(Role role, Authority authority) {
  const std::scoped_lock lock(mutex_);
  if (!role && switchover_stage_ == SwitchoverStage::kHandedOver) {
    return Error{"a replica has been told to take over, and there would be two primaries"};
  }
  is_switchover_aborted_ = true;
  has_consent_ = role && authority == Authority::kOperator;
  // Interrupt the link, or a replica that waits for this order would see it only at the next
  // heartbeat.
  if (role != role_ || (has_consent_ && follower_.refuses_sync())) {
    interrupt_.notify();
  }
  wanted_role_.emplace(std::move(role));
  return give_order();
}

Result<Replication::Order> Replication::rewrite_config() {
  if (const Result<Done> possible = store_.check_config(); !possible) {
    return possible.error();
  }
  const std::scoped_lock lock(mutex_);
  wants_rewrite_ = true;
  return give_order();
}

ResultOrParked<Done> Replication::await(Order order, ConnectionHandle& handle) {
  const std::scoped_lock lock(mutex_);
  if (order <= last_obeyed_) {
    return last_result_;
  }
  add_waiter(handle);
  return Parked{};
}

void Replication::add_waiter(ConnectionHandle& handle) {
  std::erase_if(waiters_, [](const ResumeToken& token) { return token.handle().is_closed(); });
  waiters_.push_back(handle.park());
}

void Replication::wake_waiters() {
  for (const ResumeToken& token : std::exchange(waiters_, {})) {
    token.resume();
  }
}

bool Replication::is_stopping() const {
  const std::scoped_lock lock(mutex_);
  return is_stopping_;
}

// Whether the role is to change, or the server stops.
bool Replication::is_interrupted() const {
  const std::scoped_lock lock(mutex_);
  return is_stopping_ || (wanted_role_ && *wanted_role_ != role_);
}

void Replication::run() {
  pthread_setname_np(pthread_self(), "floe-follower");
  if (role_ && role_ != no_primary()) {
    log(LogLevel::kInfo, "this server is a replica of " + role_->text());
  }
  while (obey_orders()) {
    switch_over();
    if (role_ && role_ != no_primary()) {
      if (const Result<Done> followed = follow(); !followed) {
        note_failure(followed.error());
      }
      follower_.abandon_transfer();
      source_->set_upstream({});
      {
        const std::scoped_lock lock(mutex_);
        link_ = Status::Link::kDown;
      }
      if (const auto served = follower_.fall_back([this] { return is_stopping(); }); !served) {
        note_failure(served.error());
      }
    }
    check_handover();
    sleep();
  }
}

void Replication::sleep() {
  std::unique_lock lock(mutex_);
  const auto has_work = [this] { return is_stopping_ || last_order_ > last_obeyed_; };
  if (role_ && role_ != no_primary()) {
    ordered_.wait_for(lock, retry_interval_, has_work);
  } else if (!role_ && keyspace_.mode() != Mode::kPrimary) {
    ordered_.wait_until(lock, Clock::time_point(writes_paused_until_), has_work);
  } else {
    ordered_.wait(lock, has_work);
  }
}

// Returns false once the server stops. Orders that arrived together are carried out as one.
bool Replication::obey_orders() {
  std::unique_lock lock(mutex_);
  const Order order = last_order_;
  if (is_stopping_ || (order == last_obeyed_ && role_)) {
    return !is_stopping_;
  }
  const Role role = std::exchange(wanted_role_, std::nullopt).value_or(role_);
  const bool rewrites = std::exchange(wants_rewrite_, false) && role != no_primary();
  const bool consents = std::exchange(has_consent_, false);
  const bool aborts = is_switchover_aborted_ && switchover_stage_ == SwitchoverStage::kCatchingUp;
  interrupt_.clear();
  lock.unlock();
  if (aborts && role == role_) {
    end_switchover(Error{"this server is still the primary: it was aborted"});
  }

  Result<Done> result = Done{};
  if (consents) {
    // Consent for the current primary lapses as soon as it is unreachable, since a primary that is
    // down may come back without its data.
    consent_lapses_at_ = role == role_ ? Clock::now() : Clock::now() + kConsentLifetime;
  }
  if (role != role_) {
    end_switchover(Error{"the role was changed meanwhile"});
    source_->hand_over_to(std::nullopt);
    handover_due_at_.reset();
    result = apply_role(role);
  }
  if (consents) {
    follower_.consent();
    retry_interval_ = {};
  }
  if (result && rewrites) {
    result = store_.rewrite_config(role);
  }
  if (!result) {
    log(LogLevel::kError, result.error().message);
  }
  apply_pause();

  lock.lock();
  if (std::exchange(last_obeyed_, order) != order) {
    last_result_ = result;
    wake_waiters();
  }
  return !is_stopping_;
}

Result<Done> Replication::apply_role(const Role& role) {
  if (!role) {
    // The promotion waits for the disk with no time limit, so first see that the disk answers.
    if (!follower_.has_bad_disk() && role_ != no_primary()) {
      if (const Result<Done> probed = store_.store(role_); !probed) {
        return Error{"cannot become a primary: " + probed.error().message};
      }
    }
    {
      const std::scoped_lock lock(mutex_);
      keyspace_.set_paused(Clock::now() < writes_paused_until_);
    }
    if (const auto promoted = follower_.promote([this] { return is_stopping(); }); !promoted) {
      return Error{"cannot become a primary: " + promoted.error().message};
    }
  } else if (!role_) {
    follower_.demote();
  }
  if (role && persistence_ != nullptr) {
    persistence_->set_replicated(true);
  }
  log(LogLevel::kInfo,
      role ? "this server is now a replica of " + role->text() : "this server is now a primary");
  retry_interval_ = {};
  last_failure_.clear();
  {
    const std::scoped_lock lock(mutex_);
    if (!role_) {
      up_at_ = Clock::now();
      lag_ = {};
      writes_paused_until_ = {};
      reads_paused_until_.store({});
    }
    role_ = role;
    link_ = Status::Link::kDown;
  }
  apply_pause();

  const bool is_handing_over = role && handover_due_at_;
  // A failover must not hang on a disk, so the new role takes effect even if it cannot be stored.
  if (const Result<Done> stored = store_.store(role, is_handing_over); !stored) {
    return Error{"the role has changed, but will not outlast a restart until the disk recovers: " +
                 stored.error().message};
  }
  return Done{};
}

// Follows the primary until a failure. Returns success if the role has changed or is about to, or
// if the server stops.
Result<Done> Replication::follow() {
  v1::ReplicateRequest request;
  request.set_replica_id(source_->own_id());
  request.set_host(options_.announced ? options_.announced->host : "");
  request.set_port(options_.announced ? options_.announced->port : port_);

  const Role primary = role_;
  Result<Link> link = Link::open(*primary, options_, interrupt_.descriptor());
  Result<Done> done = link ? Result<Done>(Done{}) : link.error();
  if (!link && Clock::now() >= consent_lapses_at_) {
    follower_.withdraw_unused_consent();
  }
  while (done && role_ == primary && !is_interrupted() && obey_orders() && role_ == primary) {
    v1::ReplicateResponse response;
    follower_.describe(request);
    done = link->pull(request, response);
    done = done ? take(response) : done;
    check_handover();
  }
  const std::scoped_lock lock(mutex_);
  return is_stopping_ || wanted_role_ ? Done{} : done;
}

Result<Done> Replication::take(const v1::ReplicateResponse& response) {
  std::vector<std::string> upstream(response.upstream().begin(), response.upstream().end());
  // A primary that is handing its role over may already have connected to this server as a replica.
  if (std::ranges::count(upstream, source_->own_id()) > 0 && !response.take_over()) {
    return Error{"the server at " + role_->text() +
                 " is this one, or follows it, so there is no primary. Send one of them REPLICAOF "
                 "NO ONE"};
  }
  if (upstream.size() > kMostUpstream || !std::ranges::all_of(upstream, is_id)) {
    return Error{"the primary does not answer as Floe does"};
  }
  source_->set_upstream(std::move(upstream));
  if (Result<Done> taken = follower_.take(response, [this] { return is_interrupted(); }); !taken) {
    return taken;
  }
  note_response(response);

  for (const bool is_sharded : {false, true}) {
    for (const v1::PublishedMessage& message :
         is_sharded ? response.shard_messages() : response.messages()) {
      if (subscribers_.deliver) {
        subscribers_.deliver(message.channel(), message.text(), is_sharded);
      }
      source_->publish(message.channel(), message.text(), is_sharded);
    }
  }
  if (response.take_over() && follower_.has_data()) {
    log(LogLevel::kInfo, "the primary hands its role to this server");
    check_handover();
    return apply_role(std::nullopt);
  }
  if (!response.new_primary().empty()) {
    const Result<Endpoint> primary = Endpoint::parse(response.new_primary());
    return primary ? apply_role(*primary) : primary.error();
  }
  return Done{};
}

void Replication::note_response(const v1::ReplicateResponse& response) {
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
    link_ = Status::Link::kUp;
  } else {
    const bool is_stuck = follower_.refuses_sync() || follower_.is_too_small();
    link_ = is_stuck && !follower_.is_syncing() ? Status::Link::kDown : Status::Link::kSyncing;
  }
}

void Replication::note_failure(const Error& error) {
  const bool is_unfit = follower_.is_too_small() || follower_.refuses_sync();
  const milliseconds longest = is_unfit ? kLongestRetryWhenUnfit : kLongestRetry;
  retry_interval_ = std::clamp(2 * retry_interval_, kShortestRetry,
                               follower_.is_syncing() ? kLongestRetryOfSync : longest);
  if (std::exchange(last_failure_, error.message) != error.message) {
    log(LogLevel::kWarning, "cannot follow the primary, and will try again: " + error.message);
  }
}

Status Replication::status() const {
  Status status;
  status.source = source_->status();
  const Standing standing = follower_.standing();
  const bool has_data = follower_.has_data();
  status.offset = has_data ? status.source.offset : 0;
  status.is_too_small = follower_.is_too_small();
  status.is_role_file_stalled = store_.is_disk_stalled();

  const std::scoped_lock lock(mutex_);
  status.role = role_;
  status.is_paused = must_hold_writes();
  status.switchover = switchover_stage_;
  if (!role_) {
    for (const SourceStatus::Replica& replica : status.source.replicas) {
      status.lag = std::max(status.lag, replica.lag);
    }
    return status;
  }

  status.awaits_operator = follower_.refuses_sync() || role_ == no_primary();
  if (has_data && standing != Standing::kRestored && !status.is_too_small &&
      !follower_.has_bad_disk() && options_.priority != 0) {
    // A former primary has none of its successor's writes until it has followed the successor.
    status.priority = standing == Standing::kOwn ? kLastResortPriority : options_.priority;
  }
  status.link = link_;
  if (up_at_) {
    status.silence = std::chrono::floor<milliseconds>(Clock::now() - *up_at_);
    const milliseconds excused = link_ == Status::Link::kUp ? kUsualSilence : milliseconds(0);
    status.lag = lag_ + std::max(*status.silence - excused, milliseconds(0));
  }
  return status;
}

void add_metrics(const Status& status, std::vector<Statistic>& metrics) {
  const auto flag = [](bool value) -> std::uint64_t { return value ? 1 : 0; };
  metrics.insert(
      metrics.end(),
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
        status.source.resumed_syncs},
       {"sync_refused", "1 while a replica keeps its data and waits for an operator's REPLICAOF.",
        true, flag(status.awaits_operator)},
       {"replica_too_small", "1 while the primary's data does not fit this replica's max-memory.",
        true, flag(status.is_too_small)},
       {"too_few_replicas", "1 while writes are refused for min-replicas.", true,
        flag(status.source.lacks_replicas)},
       {"writes_paused", "1 during CLIENT PAUSE or a switchover.", true, flag(status.is_paused)},
       {"dropped_replica_messages", "Published messages that a replica was too far behind to get.",
        false, status.source.dropped_messages}});
}

}  // namespace floe::replication
