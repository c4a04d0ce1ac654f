#include "floe/server/services/replication/source.h"

#include <algorithm>

#include "floe/server/base/log.h"
#include "floe/storage/disk/persistence.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {
namespace {

using std::chrono::milliseconds;

// Larger than an ordinary excerpt, so that only a large transaction is split across responses.
constexpr std::size_t kMostEventBytes = 2 * kChunkBytes;

constexpr std::size_t kLeastMessageQueueBytes = std::size_t{8} * 1024 * 1024;

constexpr auto kEvery = [](const auto& /*one*/) { return true; };

Result<Endpoint> announced_address(const v1::ReplicateRequest& request,
                                   const ConnectionHandle& handle) {
  const Result<Endpoint> peer = Endpoint::parse(handle.identity().peer_address);
  return Endpoint::parse(request.host().empty() && peer ? peer->host : request.host(),
                         std::to_string(request.port()));
}

}  // namespace

Source::Source(Keyspace& keyspace, const Options& options, disk::Persistence* persistence)
    : keyspace_(keyspace),
      options_(options),
      persistence_(persistence),
      heartbeat_interval_(
          options.min_replicas == 0
              ? kHeartbeatInterval
              : std::min<Clock::duration>(kHeartbeatInterval, options.min_replicas_max_lag / 3)),
      backlog_(options.backlog_bytes),
      hold_(keyspace) {
  renew_write_permit();
  timers_ = std::thread([this] { run_timers(); });
}

Source::~Source() {
  stop();
}

void Source::stop() {
  {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(is_stopping_, true)) {
      return;
    }
    is_open_ = false;
    drop_replicas(kEvery, "the server is stopping");
    changed_.notify_all();
  }
  if (timers_.joinable()) {
    timers_.join();
  }
}

ResultOrParked<Done> Source::replicate(const v1::ReplicateRequest& request,
                                       ConnectionHandle& handle, v1::ReplicateResponse& response) {
  std::unique_lock lock(mutex_);
  const Result<Replica*> admitted = admit(request, handle);
  if (!admitted) {
    return admitted.error();
  }
  Replica& replica = **admitted;
  const Clock::time_point now = Clock::now();
  if (!replica.heartbeat_at) {
    replica.heard_at = now;
    replica.heartbeat_at = now + heartbeat_interval_;
  }
  replica.can_take_over = request.can_take_over();
  replica.format_version =
      std::clamp(request.format_version(), disk::kFirstFormatVersion, disk::kFormatVersion);
  if (is_too_old(replica, request)) [[unlikely]] {
    return refuse_as_too_old(replica);
  }
  note_replicas_formats();

  if (request.next_version() != replica.position) {
    replica.unsent = {};
  }
  std::vector<Backlog::Piece> events;
  Result<bool> has_news = false;
  if (!replica.unsent.pieces.empty() || (!replica.sync && can_resume(request))) {
    // The first answer tells a replica that it may resume.
    const bool is_first = !replica.is_following();
    acknowledge(replica, request.next_version());
    events = take_events(replica, response);
    const bool has_messages = take_messages(replica, response);
    has_news =
        is_first || has_messages || !events.empty() || response.watermark() > replica.position;
  } else if (backlog_.has_started()) {
    if (std::exchange(replica.needs_from, kNoVersion) != kNoVersion) {
      log(LogLevel::kWarning, "replica " + replica.address.text() +
                                  " needs a checkpoint, since it fell behind by more than the "
                                  "replication-backlog, or its data did not fit");
    }
    replica.position = kNoVersion;
    has_news = replica.sync || request.checkpoint_wish() == v1::CHECKPOINT_WISH_TAKE
                   ? take_chunk(replica, response)
                   : offer_checkpoint(replica, request, response);
  }
  regulate();
  renew_write_permit();
  if (!has_news) {
    replica.heartbeat_at.reset();
    return has_news.error();
  }

  if (!take_orders(replica, response) && !*has_news && now < *replica.heartbeat_at) {
    replica.token = handle.park();
    replica.wakes_at =
        std::min(*replica.heartbeat_at,
                 replica.is_following() ? sendable_at(replica.position) : Clock::time_point::max());
    wake_timers_by(replica.wakes_at);
    return Parked{};
  }
  std::size_t event_bytes = 0;
  for (const Backlog::Piece& piece : events) {
    event_bytes += piece.bytes.size();
  }
  earn_credit(replica, event_bytes + response.checkpoint().size());
  sign(replica, request, response);
  lock.unlock();

  response.mutable_events()->reserve(event_bytes);
  for (const Backlog::Piece& piece : events) {
    response.mutable_events()->append(piece.bytes);
  }
  return Done{};
}

// Adds the fields that every response has.
void Source::sign(Replica& replica, const v1::ReplicateRequest& request,
                  v1::ReplicateResponse& response) {
  response.set_history(lineage_.newest().id);
  response.set_primary_version(keyspace_.next_version());
  const bool is_resumed = response.watermark() != kNoVersion;
  if (is_resumed ? request.history() != response.history() : backlog_.has_started()) {
    response.set_lineage(lineage_.text());
  }
  if (!is_resumed || replica.answered_at == Clock::time_point()) {
    response.set_data_bytes(keyspace_.essential_bytes());
  }
  response.add_upstream(own_id_);
  for (const std::string& id : upstream_) {
    response.add_upstream(id);
  }
  replica.heartbeat_at.reset();
  replica.answered_at = Clock::now();
  wake_timers_by(replica.heard_at + kLongestSilence);
}

Result<Source::Replica*> Source::admit(const v1::ReplicateRequest& request,
                                       ConnectionHandle& handle) {
  if (!is_open_ || handle.is_closed()) {
    return Error{"the server has no data to replicate yet"};
  }
  for (Replica& replica : replicas_) {
    if (replica.handle.get() == &handle) {
      return &replica;
    }
  }
  const Result<Endpoint> address = announced_address(request, handle);
  if (!address || !is_id(request.replica_id())) {
    return address ? Error{"replica_id must be 40 hexadecimal digits"} : address.error();
  }
  // Drop the replica's earlier connection, or a wait would count the replica twice.
  drop_replicas([&](const Replica& replica) { return replica.id == request.replica_id(); },
                "it has connected anew");
  // A replica that restarts has a new id, and its old connection may not be seen to be closed yet.
  // Two may also share an address, behind a NAT. So the older one counts again once it asks again.
  for (Replica& replica : replicas_) {
    if (replica.address == *address) {
      replica.heard_at = std::min(replica.heard_at, Clock::now() - kLongestTrustedSilence);
      replica.confirmed_at = {};
      replica.heartbeat_at = replica.heartbeat_at ? std::optional(Clock::now()) : std::nullopt;
    }
  }
  wake_replicas([&](const Replica& replica) { return replica.address == *address; });
  if (replicas_.size() == kMaxReplicas) {
    return Error{"the server has as many replicas as it may, " + std::to_string(kMaxReplicas)};
  }
  subscribe();
  if (!has_had_replicas_.exchange(true) && persistence_ != nullptr) {
    persistence_->set_replicated(true);
  }
  return &replicas_.emplace_back(
      Replica{handle.shared_from_this(), request.replica_id(), *address});
}

bool Source::can_resume(const v1::ReplicateRequest& request) const {
  const std::optional<Version> position =
      lineage_.continue_from(request.history(), request.next_version());
  return position && request.next_version() != kNoVersion && backlog_.reaches_back_to(*position) &&
         request.next_version() <= keyspace_.next_version() &&
         (request.format_version() >= disk::kRecipesFormatVersion ||
          !backlog_.has_recipes_from(*position));
}

void Source::acknowledge(Replica& replica, Version position) {
  // A request may have waited long in the socket, so it confirms the replica's state only as of the
  // response that it follows.
  const Backlog::Block* const lacking = backlog_.block_at(position);
  replica.confirmed_at =
      std::min(replica.answered_at, lacking != nullptr ? lacking->made_at : replica.answered_at);
  replica.needs_from =
      lineage_.continue_from(lineage_.at(position).id, position).value_or(position);
  replica.knows_it_cannot_resume = false;
  if (std::exchange(replica.has_turn, false)) {
    wake_replicas([](const Replica& other) { return !other.is_following(); });
  }
  if (!std::exchange(replica.is_known, true)) {
    ++resumed_syncs_;
    log(LogLevel::kInfo, "replica " + replica.address.text() + " resumes from the backlog");
  }
  replica.position = position;
  // Even at the same position, a replica that was silent counts again.
  wake_waiters([this](const Wait& wait) { return count_at(wait.version) >= wait.replicas; });
}

std::vector<Backlog::Piece> Source::take_events(Replica& replica, v1::ReplicateResponse& response) {
  Backlog::Excerpt& unsent = replica.unsent;
  if (unsent.pieces.empty()) {
    unsent = backlog_.read(replica.position, kChunkBytes, sendable_below(), replica.format_version);
  }
  std::vector<Backlog::Piece> events = unsent.take(kMostEventBytes);
  const Version watermark = unsent.pieces.empty() ? unsent.watermark : replica.position;
  response.set_events_continue(!unsent.pieces.empty());
  response.set_events_left(unsent.bytes);
  response.set_watermark(watermark);
  response.set_lag_ms(static_cast<std::uint64_t>(backlog_.age_at(watermark).count()));
  return events;
}

void Source::publish(std::string_view channel, std::string_view text, bool is_sharded) {
  if (!has_had_replicas_.load()) {
    return;
  }
  const auto message = std::make_shared<const Message>(
      Message{keyspace_.next_version(), std::string(channel), std::string(text), is_sharded});
  const std::size_t most_bytes = std::max(backlog_.max_bytes(), kLeastMessageQueueBytes);
  const std::scoped_lock lock(mutex_);
  for (Replica& replica : replicas_) {
    if (replica.message_bytes > most_bytes) {
      ++dropped_messages_;
    } else if (replica.is_following()) {
      replica.messages.push_back(message);
      replica.message_bytes += message->bytes();
    }
  }
  keyspace_.flush_feed();
  wake_followers();
}

bool Source::take_messages(Replica& replica, v1::ReplicateResponse& response) {
  std::size_t bytes = 0;
  for (auto& messages = replica.messages; bytes < kChunkBytes && !messages.empty() &&
                                          messages.front()->follows <= response.watermark();
       messages.pop_front()) {
    v1::PublishedMessage& sent =
        messages.front()->is_sharded ? *response.add_shard_messages() : *response.add_messages();
    sent.set_channel(messages.front()->channel);
    sent.set_text(messages.front()->text);
    bytes += messages.front()->bytes();
  }
  replica.message_bytes -= bytes;
  return bytes > 0;
}

bool Source::take_orders(Replica& replica, v1::ReplicateResponse& response) {
  if (replica.new_primary) {
    response.set_new_primary(std::exchange(replica.new_primary, std::nullopt)->text());
    return true;
  }
  if (successor_ == replica.address && !replica.can_take_over) {
    has_successor_declined_ = true;
  }
  response.set_take_over(
      successor_ == replica.address && !has_successor_declined_ &&
      (successor_may_be_behind_ || replica.position == keyspace_.next_version()) &&
      !std::exchange(replica.was_told_to_take_over, true));
  return response.take_over();
}

// Replicas that have data take checkpoints one at a time, so that they are never all empty at once.
bool Source::offer_checkpoint(Replica& replica, const v1::ReplicateRequest& request,
                              v1::ReplicateResponse& response) {
  const Clock::time_point trusted_after = Clock::now() - kLongestTrustedSilence;
  const auto others = std::ranges::count_if(replicas_, [&](const Replica& other) {
    return &other != &replica && other.has_turn && other.heard_at > trusted_after;
  });
  replica.has_turn = request.checkpoint_wish() == v1::CHECKPOINT_WISH_ASK &&
                     syncs_ < kMaxFullSyncs && (others == 0 || request.history().empty());
  response.set_offers_checkpoint(replica.has_turn);
  return !std::exchange(replica.knows_it_cannot_resume, true) || replica.has_turn;
}

Result<bool> Source::take_chunk(Replica& replica, v1::ReplicateResponse& response) {
  if (!replica.sync) {
    if (syncs_ == kMaxFullSyncs) {
      return false;
    }
    ++syncs_;
    ++full_syncs_;
    replica.is_known = true;
    replica.has_turn = true;
    log(LogLevel::kInfo, "replica " + replica.address.text() + " starts from a checkpoint");
    replica.sync = std::make_unique<FullSync>(keyspace_, replica.format_version, [this] {
      const std::scoped_lock lock(mutex_);
      wake_replicas([](const Replica& other) { return other.sync != nullptr; });
    });
  }
  Result<FullSync::Chunk> chunk = replica.sync->take();
  if (!chunk) {
    retire_sync(replica);
    const std::string reason =
        "the sync of replica " + replica.address.text() + " failed: " + chunk.error().message;
    log(LogLevel::kWarning, reason);
    return Error{reason};
  }
  if (chunk->is_last) {
    replica.needs_from = replica.sync->watermark();
    retire_sync(replica);
  }
  response.set_checkpoint(std::move(chunk->bytes));
  response.set_ends_checkpoint(chunk->is_last);
  return !response.checkpoint().empty() || chunk->is_last;
}

void Source::retire_sync(Replica& replica) {
  if (replica.sync) {
    retired_syncs_.push_back(std::move(replica.sync));
    changed_.notify_all();
  }
}

void Source::forget(const ConnectionHandle* handle) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(waiters_, [&](const Waiter& waiter) { return &waiter.token.handle() == handle; });
  drop_replicas([&](const Replica& replica) { return replica.handle.get() == handle; },
                "its connection has ended");
}

void Source::drop_replicas(FunctionRef<bool(const Replica&)> is_dropped, std::string_view reason) {
  for (auto replica = replicas_.begin(); replica != replicas_.end();) {
    if (!is_dropped(*replica)) {
      ++replica;
      continue;
    }
    // One that is too old to follow comes back several times a second.
    log(replica->is_refused ? LogLevel::kDebug : LogLevel::kInfo,
        "replica " + replica->address.text() + " is gone: " + std::string(reason));
    retire_sync(*replica);
    replica->handle->close();
    replica = replicas_.erase(replica);
    note_replicas_formats();
    regulate();
    renew_write_permit();
  }
}

void Source::close() {
  const std::scoped_lock lock(mutex_);
  is_open_ = false;
  drop_replicas(kEvery, "this server's data is being replaced");
}

void Source::set_lineage(Lineage lineage) {
  const std::scoped_lock lock(mutex_);
  lineage_ = std::move(lineage);
  is_open_ = !is_stopping_;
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

void Source::set_primary(bool is_primary) {
  const std::scoped_lock lock(mutex_);
  is_primary_ = is_primary;
  wake_waiters(kEvery);
}

void Source::set_upstream(std::vector<std::string> ids) {
  const std::scoped_lock lock(mutex_);
  upstream_ = std::move(ids);
}

void Source::start(Version first) {
  const std::scoped_lock lock(mutex_);
  backlog_.start(first);
  wake_replicas(kEvery);
  changed_.notify_all();
}

void Source::consume(std::span<const FeedEvent> events, Version watermark) {
  std::vector<Backlog::Block> delivery = encode(events);
  const std::scoped_lock lock(mutex_);
  backlog_.append(std::move(delivery), watermark);
  regulate();
  wake_followers();
}

void Source::interrupt() {
  const std::scoped_lock lock(mutex_);
  backlog_.start(kNoVersion);
  is_subscribed_ = false;
}

Lineage Source::lineage() const {
  const std::scoped_lock lock(mutex_);
  return lineage_;
}

std::string Source::history_id_at(Version position) const {
  const std::scoped_lock lock(mutex_);
  return lineage_.at(position).id;
}

SourceStatus Source::status() const {
  const std::scoped_lock lock(mutex_);
  SourceStatus status{.history_id = lineage_.newest().id,
                      .offset = lineage_.offset_at(keyspace_.next_version()),
                      .replicas = {},
                      .lacks_replicas = is_primary_ && Clock::now() > writable_until_,
                      .backlog_bytes = backlog_.bytes(),
                      .full_syncs = full_syncs_,
                      .resumed_syncs = resumed_syncs_,
                      .dropped_messages = dropped_messages_};
  for (const Replica& replica : replicas_) {
    const bool follows = replica.is_following();
    status.replicas.push_back({replica.address, follows ? lineage_.offset_at(replica.position) : 0,
                               follows ? backlog_.age_at(replica.position) : milliseconds(0),
                               std::chrono::floor<milliseconds>(Clock::now() - replica.heard_at)});
  }
  return status;
}

}  // namespace floe::replication
