#include "floe/server/replication/source.h"

#include <pthread.h>

#include <algorithm>

#include "floe/server/log.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {
namespace {

using std::chrono::milliseconds;

constexpr std::chrono::seconds kHeartbeatInterval{1};

// A replica is silent while it drops its old data, and while it stores the new.
constexpr std::chrono::seconds kLongestSilence{60};

// One that is silent for this long may have restarted and lost what it had, so waits leave it out.
constexpr auto kLongestTrustedSilence = 5 * kHeartbeatInterval;

constexpr std::chrono::hours kLongestWait{24 * 365};

// Above an ordinary excerpt, so that only a large transaction is cut.
constexpr std::size_t kMostEventBytes = 2 * kChunkBytes;

constexpr auto kEvery = [](const auto& /*one*/) { return true; };

Result<Endpoint> announced_address(const v1::ReplicateRequest& request, const Outlet& outlet) {
  const Result<Endpoint> peer = Endpoint::parse(outlet.identity().peer_address);
  return Endpoint::parse(request.host().empty() && peer ? peer->host : request.host(),
                         std::to_string(request.port()));
}

}  // namespace

Source::Source(Keyspace& keyspace, std::size_t backlog_bytes)
    : keyspace_(keyspace),
      backlog_bytes_(backlog_bytes),
      backlog_(backlog_bytes),
      timers_([this] { run_timers(); }) {}

Source::~Source() {
  stop();
}

void Source::stop() {
  {
    const std::scoped_lock lock(mutex_);
    is_open_ = false;
    is_stopping_ = true;
    drop_replicas(kEvery, "the server is stopping");
    changed_.notify_all();
  }
  if (timers_.joinable()) {
    timers_.join();
  }
}

Result<Progress> Source::replicate(const v1::ReplicateRequest& request, Outlet& outlet,
                                   v1::ReplicateResponse& response) {
  std::unique_lock lock(mutex_);
  const Result<Replica*> admitted = admit(request, outlet);
  if (!admitted) {
    return admitted.error();
  }
  Replica& replica = **admitted;
  const Clock::time_point now = Clock::now();
  const bool was_silent = now - replica.heard_at >= kLongestTrustedSilence;
  if (!replica.heartbeat_at) {
    replica.heard_at = now;
    replica.heartbeat_at = now + kHeartbeatInterval;
  }

  if (request.next_version() != replica.position) {
    replica.unsent = {};
  }
  std::vector<Backlog::Piece> events;
  bool has_news = false;
  if (!replica.unsent.pieces.empty() || (!replica.sync && can_resume(request))) {
    // The first answer tells a replica that it may resume.
    has_news = replica.position == kNoVersion;
    acknowledge(replica, request.next_version(), was_silent);
    events = take_events(replica, response);
    has_news = has_news || !events.empty() || response.watermark() > replica.position;
  } else if (backlog_.has_started()) {
    if (const Result<Done> taken = take_chunk(replica, response); !taken) {
      replica.heartbeat_at.reset();
      return taken.error();
    }
    has_news = !response.checkpoint().empty() || response.ends_checkpoint();
  }

  if (!has_news && now < *replica.heartbeat_at) {
    replica.ticket = outlet.park();
    wake_timers_by(*replica.heartbeat_at);
    return Progress::kParked;
  }
  replica.heartbeat_at.reset();
  wake_timers_by(replica.heard_at + kLongestSilence);
  response.set_history(history_.id);
  response.set_primary_version(keyspace_.next_version());
  lock.unlock();

  for (const Backlog::Piece& piece : events) {
    response.mutable_events()->append(piece.bytes);
  }
  return Progress::kAnswered;
}

Result<Source::Replica*> Source::admit(const v1::ReplicateRequest& request, Outlet& outlet) {
  if (!is_open_ || outlet.is_closed()) {
    return Error{"the server has no data to replicate yet"};
  }
  for (Replica& replica : replicas_) {
    if (replica.outlet.get() == &outlet) {
      return &replica;
    }
  }
  const Result<Endpoint> address = announced_address(request, outlet);
  if (!address || !is_id(request.replica_id())) {
    return address ? Error{"replica_id must be 40 hexadecimal digits"} : address.error();
  }
  // Or a wait would count it twice.
  drop_replicas([&](const Replica& replica) { return replica.id == request.replica_id(); },
                "it has connected anew");
  if (replicas_.size() == kMaxReplicas) {
    return Error{"the server has as many replicas as it may, " + std::to_string(kMaxReplicas)};
  }
  subscribe();
  return &replicas_.emplace_back(
      Replica{outlet.shared_from_this(), request.replica_id(), *address});
}

bool Source::can_resume(const v1::ReplicateRequest& request) const {
  const Version position = request.next_version();
  return backlog_.reaches_back_to(position) && position <= keyspace_.next_version() &&
         history_.begins_with(request.history(), position);
}

void Source::acknowledge(Replica& replica, Version position, bool was_silent) {
  if (!std::exchange(replica.is_known, true)) {
    ++resumed_syncs_;
    log(LogLevel::kInfo, "replica " + replica.address.text() + " resumes from the backlog");
  }
  if (std::exchange(replica.position, position) != position || was_silent) {
    wake_waiters([this](const Wait& wait) { return count_at(wait.version) >= wait.replicas; });
  }
}

std::vector<Backlog::Piece> Source::take_events(Replica& replica, v1::ReplicateResponse& response) {
  Backlog::Excerpt& unsent = replica.unsent;
  if (unsent.pieces.empty()) {
    unsent = backlog_.read(replica.position, kChunkBytes);
  }
  std::vector<Backlog::Piece> events = unsent.take(kMostEventBytes);
  const Version watermark = unsent.pieces.empty() ? unsent.watermark : replica.position;
  response.set_events_continue(!unsent.pieces.empty());
  response.set_watermark(watermark);
  response.set_lag_ms(static_cast<std::uint64_t>(backlog_.age_at(watermark).count()));
  return events;
}

Result<Done> Source::take_chunk(Replica& replica, v1::ReplicateResponse& response) {
  replica.position = kNoVersion;
  if (!replica.sync) {
    if (syncs_ == kMaxFullSyncs) {
      return Done{};
    }
    ++syncs_;
    ++full_syncs_;
    replica.is_known = true;
    log(LogLevel::kInfo, "replica " + replica.address.text() + " starts from a checkpoint");
    replica.sync = std::make_unique<FullSync>(keyspace_, backlog_bytes_, [this] {
      const std::scoped_lock lock(mutex_);
      wake_replicas([](const Replica& other) { return other.sync != nullptr; });
    });
  }
  Result<FullSync::Chunk> chunk = replica.sync->take();
  if (!chunk || chunk->is_last) {
    retire_sync(replica);
  }
  if (!chunk) {
    const std::string reason = chunk.error().message + "; a larger replication-backlog may help";
    log(LogLevel::kWarning, "the sync of replica " + replica.address.text() + " failed: " + reason);
    return Error{reason};
  }
  response.set_checkpoint(std::move(chunk->bytes));
  response.set_ends_checkpoint(chunk->is_last);
  return Done{};
}

void Source::retire_sync(Replica& replica) {
  if (replica.sync) {
    retired_syncs_.push_back(std::move(replica.sync));
    changed_.notify_all();
  }
}

Source::Wait Source::begin_wait(std::size_t replicas, milliseconds timeout,
                                std::optional<std::uint64_t> loads_at_last_write) {
  const bool is_endless = timeout.count() <= 0 || timeout > kLongestWait;
  Wait wait{.replicas = replicas,
            .deadline = is_endless ? Clock::time_point::max() : Clock::now() + timeout,
            .version = keyspace_.next_version(),
            .history = history_id(),
            .is_hopeless = loads_at_last_write && *loads_at_last_write != keyspace_.loads()};
  keyspace_.flush_feed();
  return wait;
}

Result<std::optional<std::size_t>> Source::wait(const Wait& wanted, Outlet& outlet) {
  const std::scoped_lock lock(mutex_);
  if (keyspace_.mode() != Mode::kPrimary || wanted.history != history_.id) {
    return Error{"only a primary can wait for replicas"};
  }
  const std::size_t count = wanted.is_hopeless ? 0 : count_at(wanted.version);
  if (wanted.is_hopeless || count >= wanted.replicas || Clock::now() >= wanted.deadline) {
    return std::optional(count);
  }
  waiters_.push_back({wanted, outlet.park()});
  wake_timers_by(wanted.deadline);
  return std::optional<std::size_t>();
}

std::size_t Source::count_at(Version version) const {
  const Clock::time_point trusted_after = Clock::now() - kLongestTrustedSilence;
  return static_cast<std::size_t>(std::ranges::count_if(replicas_, [&](const Replica& replica) {
    return replica.position >= version && replica.heard_at > trusted_after;
  }));
}

void Source::forget(const Outlet* outlet) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(waiters_, [&](const Waiter& waiter) { return &waiter.ticket.outlet() == outlet; });
  drop_replicas([&](const Replica& replica) { return replica.outlet.get() == outlet; },
                "its connection has ended");
}

void Source::drop_replicas(FunctionRef<bool(const Replica&)> is_dropped, std::string_view reason) {
  for (auto replica = replicas_.begin(); replica != replicas_.end();) {
    if (!is_dropped(*replica)) {
      ++replica;
      continue;
    }
    log(LogLevel::kInfo, "replica " + replica->address.text() + " is gone: " + std::string(reason));
    retire_sync(*replica);
    replica->outlet->close();
    replica = replicas_.erase(replica);
  }
}

void Source::wake_replicas(FunctionRef<bool(const Replica&)> is_woken) {
  for (Replica& replica : replicas_) {
    if (replica.ticket && is_woken(replica)) {
      std::exchange(replica.ticket, std::nullopt)->resume();
    }
  }
}

void Source::wake_waiters(FunctionRef<bool(const Wait&)> is_woken) {
  std::erase_if(waiters_, [&](const Waiter& waiter) {
    const bool wakes = is_woken(waiter.wait);
    if (wakes) {
      waiter.ticket.resume();
    }
    return wakes;
  });
}

void Source::close() {
  const std::scoped_lock lock(mutex_);
  is_open_ = false;
  drop_replicas(kEvery, "this server's data is being replaced");
}

void Source::open(History history) {
  const std::scoped_lock lock(mutex_);
  history_ = std::move(history);
  is_open_ = true;
}

void Source::subscribe() {
  if (!std::exchange(is_subscribed_, true)) {
    keyspace_.subscribe(shared_from_this());
  }
}

void Source::keep_backlog() {
  std::unique_lock lock(mutex_);
  subscribe();
  changed_.wait(lock, [this] { return backlog_.has_started(); });
}

void Source::branch(std::string id) {
  const std::scoped_lock lock(mutex_);
  history_.branch(std::move(id), keyspace_.next_version());
}

void Source::end_waits() {
  const std::scoped_lock lock(mutex_);
  wake_waiters(kEvery);
}

void Source::start(Version first) {
  const std::scoped_lock lock(mutex_);
  backlog_.start(first);
  wake_replicas(kEvery);
  changed_.notify_all();
}

void Source::consume(std::span<const FeedEvent> events, Version watermark) {
  std::vector<Backlog::Block> delivery = Backlog::encode(events);
  const std::scoped_lock lock(mutex_);
  backlog_.append(std::move(delivery), watermark);
  wake_replicas([](const Replica& replica) { return replica.position != kNoVersion; });
}

void Source::interrupt() {
  const std::scoped_lock lock(mutex_);
  backlog_.start(kNoVersion);
  is_subscribed_ = false;
}

void Source::wake_timers_by(Clock::time_point time) {
  if (time < timers_due_at_) {
    timers_due_at_ = time;
    changed_.notify_all();
  }
}

// Returns when it is due again.
Source::Clock::time_point Source::fire_timers() {
  const Clock::time_point now = Clock::now();
  wake_waiters([&](const Wait& wait) { return wait.deadline <= now; });
  wake_replicas([&](const Replica& replica) { return replica.heartbeat_at <= now; });
  drop_replicas([&](const Replica& replica) { return replica.heard_at + kLongestSilence <= now; },
                "it has been silent for too long");

  Clock::time_point next = Clock::time_point::max();
  for (const Waiter& waiter : waiters_) {
    next = std::min(next, waiter.wait.deadline);
  }
  for (const Replica& replica : replicas_) {
    next =
        std::min(next, replica.ticket ? *replica.heartbeat_at : replica.heard_at + kLongestSilence);
  }
  return next;
}

void Source::run_timers() {
  pthread_setname_np(pthread_self(), "floe-replicas");
  std::unique_lock lock(mutex_);
  while (!is_stopping_ || !retired_syncs_.empty()) {
    timers_due_at_ = fire_timers();
    if (!retired_syncs_.empty()) {
      auto retired = std::exchange(retired_syncs_, {});
      const std::size_t count = retired.size();
      lock.unlock();
      retired.clear();
      lock.lock();
      syncs_ -= count;
      wake_replicas([](const Replica& replica) { return replica.position == kNoVersion; });
    } else if (timers_due_at_ == Clock::time_point::max()) {
      changed_.wait(lock);
    } else {
      changed_.wait_until(lock, Clock::time_point(timers_due_at_));
    }
  }
}

std::string Source::history_id() const {
  const std::scoped_lock lock(mutex_);
  return history_.id;
}

SourceStatus Source::status() const {
  const std::scoped_lock lock(mutex_);
  SourceStatus status{history_, {}, backlog_.bytes(), full_syncs_, resumed_syncs_};
  for (const Replica& replica : replicas_) {
    status.replicas.push_back(
        {replica.address, replica.position,
         replica.position == kNoVersion ? milliseconds(0) : backlog_.age_at(replica.position),
         std::chrono::floor<milliseconds>(Clock::now() - replica.heard_at)});
  }
  return status;
}

}  // namespace floe::replication
