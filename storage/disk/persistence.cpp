// Loading, logging and stopping. Checkpoints are in persistence_checkpoints.cpp.
#include "floe/storage/disk/persistence.h"

#include <algorithm>

#include "floe/common/units.h"
#include "floe/storage/disk/recovery.h"
#include "floe/storage/keyspace/store.h"

namespace floe::disk {
namespace {

constexpr std::chrono::seconds kProgressInterval{1};

// The log's buffer is this share of the change feed's.
constexpr std::size_t kFeedPerLogBuffer = 4;

constexpr std::string_view kWaysOut =
    "Restore a backup, or keep what is intact with floe-server --data-dir DIR --salvage-to NEW_DIR";

Error refusal_to_start(const Fault& fault) {
  if (fault.is_newer_format) {
    return {"cannot load " + fault.text() + ". Run the newer release of Floe that wrote it"};
  }
  return {"cannot load " + fault.text() + ". " + std::string(kWaysOut)};
}

Result<Done> sync_existing(Directory& directory, const std::string& name) {
  const Result<std::unique_ptr<File>> file = directory.open(name);
  return file ? (*file)->sync() : file.error();
}

}  // namespace

Persistence::Persistence(std::unique_ptr<Directory> directory, Keyspace& keyspace,
                         PersistenceOptions options)
    : directory_(std::move(directory)),
      keyspace_(keyspace),
      options_(std::move(options)),
      hold_(keyspace) {}

Persistence::~Persistence() {
  pause();
}

Result<Done> Persistence::load(FunctionRef<bool()> is_cancelled) {
  keyspace_.begin_load();
  Result<Done> loaded = replay(is_cancelled);
  if (loaded) {
    start_logging();
    checkpointer_ = std::thread([this] { run_checkpoints(); });
  }
  return loaded;
}

Result<Done> Persistence::replay(FunctionRef<bool()> is_cancelled) {
  Session session(keyspace_);
  const EpochDomain& counters = keyspace_.store().epochs;
  const std::int64_t evicted_before = counters.total(Counter::kEvictedKeys);
  auto next_report = std::chrono::steady_clock::now() + kProgressInterval;
  const auto apply = [&](std::span<const FeedEvent> events, Progress progress) -> Result<Done> {
    if (is_cancelled()) {
      return Error{"the load was cancelled"};
    }
    if (Batch batch(session);
        !batch.restore(events, {.keeps_due_keys = progress.is_replicated, .may_evict = true})) {
      if (batch.lacked_bases() > 0) {
        return Error{"cannot load " + directory_->path_of("") +
                     ": an edit to a large value lacks the value that it was made from. " +
                     std::string(kWaysOut)};
      }
      return Error{"the data in " + directory_->path_of("") + " does not fit a max-memory of " +
                   format_size(keyspace_.options().max_memory_bytes) + "; raise it"};
    }
    if (const auto now = std::chrono::steady_clock::now(); now >= next_report) {
      next_report = now + kProgressInterval;
      options_.log(Severity::kInfo, "loading: " + format_size(progress.bytes_read) + " of " +
                                        format_size(progress.total_bytes));
    }
    return Done{};
  };
  Result<Recovered> recovered = recover(*directory_, OnFault::kStop, apply);
  if (!recovered) {
    return recovered.error();
  }
  if (!recovered->faults.empty()) {
    return refusal_to_start(recovered->faults.front());
  }
  for (const std::string& warning : recovered->warnings) {
    options_.log(Severity::kWarning, warning);
  }

  manifest_ = std::move(recovered->manifest);
  has_manifest_ = recovered->has_manifest;
  are_loaded_files_synced_ = false;
  open_segment_ = 0;
  label_ = manifest_.chains.front().label;
  maybe_installed_ = {manifest_.chains.front().checkpoint};
  is_replicated_.store((manifest_.flags & kReplicated) != 0);
  format_version_.store(recovered->format_version);
  logged_bytes_.store(recovered->log_bytes);
  const std::int64_t evicted = counters.total(Counter::kEvictedKeys) - evicted_before;
  if (evicted > 0) {
    options_.log(Severity::kWarning, "evicted " + std::to_string(evicted) +
                                         " keys while loading, to fit a max-memory of " +
                                         format_size(keyspace_.options().max_memory_bytes));
  }
  loaded_ = {.label = label_,
             .version_floor = std::max({recovered->next_version, manifest_.version_ceiling,
                                        VersionClock::from_wall_clock()}),
             .newest_write = recovered->newest_write,
             .is_restored = (manifest_.flags & kRestored) != 0,
             .has_evicted = evicted > 0 || keyspace_.store().load_notes.has_shed_keys};
  {
    const std::scoped_lock lock(mutex_);
    obsolete_log_bytes_ = 0;
    stats_.checkpoint_bytes = recovered->checkpoint_bytes;
    stats_.last_checkpoint_ms = keyspace_.options().clock->now_ms();
  }
  keyspace_.end_load(options_.keeps_position ? recovered->next_version : loaded_.version_floor);
  return Done{};
}

void Persistence::start_logging() {
  has_failed_.store(false);
  keyspace_.set_disk_failed(false);
  // An evicted key must not come back from the old files, after a client has found it absent.
  lacks_changes_.store(loaded_.has_evicted);
  if (loaded_.has_evicted) {
    label_.clear();
    static_cast<void>(take_checkpoint());
    return;
  }
  const std::vector<Chain> intact = manifest_.chains;
  if (const Result<Done> started = start_first_segment(); !started) {
    manifest_.chains = intact;
    note_failure(started.error());
  }
}

Result<Done> Persistence::sync_loaded_files() {
  // What was just read may be only in the page cache, and the manifest is about to vouch for it.
  const std::vector<Segment>& segments = manifest_.chains.front().segments;
  Result<Done> done = directory_->sync();
  if (done && !segments.empty()) {
    done = sync_existing(*directory_, segments.back().name());
  }
  if (done && !has_manifest_ && manifest_.chains.front().checkpoint != Chain::kNoCheckpoint) {
    done = sync_existing(*directory_, kCheckpointName);
  }
  // A segment without a manifest would look like damage.
  if (done && !has_manifest_) {
    done = store_manifest();
  }
  are_loaded_files_synced_ = done.ok();
  return done;
}

Result<Done> Persistence::start_first_segment() {
  Result<Done> done = sync_loaded_files();
  if (!done) {
    return done;
  }
  std::vector<Segment>& segments = manifest_.chains.front().segments;
  // So that restarts without writes do not pile up files.
  std::erase_if(segments, [](const Segment& segment) { return segment.length == kHeaderBytes; });
  Result<SegmentFile> file = create_segment(segments.emplace_back());
  if (!file) {
    return file.error();
  }
  open_segment_ = segments.back().number;
  done = store_manifest();
  if (done) {
    remove_unlisted_files();
    attach_log(*std::move(file));
  }
  return done;
}

Result<SegmentFile> Persistence::create_segment(Segment& segment) {
  segment = {.number = manifest_.next_segment++, .id = random_file_id()};
  const std::uint32_t flags = options_.fsync == FsyncPolicy::kNever ? kRarelySynced : 0;
  auto file = directory_->create_synced(
      segment.name(), encode_header(FileKind::kLog, segment.id, flags, format_version_.load()));
  const Result<Done> named = file ? directory_->sync() : file.error();
  if (!named) {
    static_cast<void>(directory_->remove(segment.name()));
    return named.error();
  }
  return SegmentFile{*std::move(file), segment.id};
}

Result<Done> Persistence::store_manifest(Version first_version) {
  // Far more writes than can come between two checkpoints.
  const Version highest =
      std::max({keyspace_.next_version(), first_version, VersionClock::from_wall_clock()});
  manifest_.version_ceiling = std::max(manifest_.version_ceiling, highest + kVersionReserve);
  manifest_.flags = (is_replicated_.load() ? kReplicated : 0) |
                    (label_.empty() ? manifest_.flags & kRestored : 0);
  manifest_.format_version = format_version_.load();
  Result<Done> stored = manifest_.store(*directory_);
  has_manifest_ = has_manifest_ || stored;
  return stored;
}

Result<Done> Persistence::record(std::string label, Version first_version) {
  const std::scoped_lock lock(files_mutex_);
  label_ = std::move(label);
  return store_label(first_version, false);
}

// A chain that the log has left keeps the label of the data that it holds.
Result<Done> Persistence::store_label(Version first_version, bool closes_log) {
  const Version position = keyspace_.next_version();
  keyspace_.flush_feed();
  if (log_ == nullptr || !log_->await(position)) {
    return Error{"the disk has failed"};
  }
  const auto commit = [&] {
    for (Chain& chain : manifest_.chains) {
      if (is_being_logged(chain)) {
        chain.complete_below = position;
        chain.label = label_;
      }
    }
    return store_manifest(first_version);
  };
  if (!closes_log) {
    return log_->sync_then(commit);
  }
  return log_->end_segment(std::nullopt, [&](std::uint64_t length) {
    close_open_segment(length, nullptr);
    return commit();
  });
}

void Persistence::set_replicated(bool is_replicated) {
  if (is_replicated_.exchange(is_replicated) != is_replicated) {
    const std::scoped_lock lock(mutex_);
    is_manifest_outdated_ = true;
    changed_.notify_all();
  }
}

// Only after the manifest in memory was stored.
void Persistence::remove_unlisted_files() {
  std::set<std::uint64_t> listed;
  for (const Chain& chain : manifest_.chains) {
    for (const Segment& segment : chain.segments) {
      listed.insert(segment.number);
    }
  }
  const Result<std::vector<std::string>> names = directory_->list();
  for (const std::string& name : names ? *names : std::vector<std::string>()) {
    const std::optional<std::uint64_t> number = Segment::number_of(name);
    if (number ? !listed.contains(*number) : name == kUnfinishedCheckpointName) {
      if (const Result<Done> removed = directory_->remove(name); !removed) {
        options_.log(Severity::kWarning, removed.error().message);
      }
    }
  }
}

void Persistence::attach_log(SegmentFile segment) {
  LogWriter::Observer& observer = *this;
  log_ = std::make_shared<LogWriter>(std::move(segment), options_.fsync, observer,
                                     keyspace_.store().feed.max_bytes() / kFeedPerLogBuffer);
  keyspace_.subscribe(log_);
  log_->await(kNoVersion + 1);
}

void Persistence::detach_log() {
  if (log_) {
    log_->close();
    keyspace_.unsubscribe(std::exchange(log_, nullptr));
    note_logged(kVersionLimit);
  }
}

bool Persistence::is_being_logged(const Chain& chain) const {
  return !chain.segments.empty() && chain.segments.back().number == open_segment_;
}

void Persistence::close_open_segment(std::uint64_t length, const Segment* next) {
  for (Chain& chain : manifest_.chains) {
    if (is_being_logged(chain)) {
      chain.segments.back().length = length;
      if (next != nullptr) {
        chain.segments.push_back(*next);
      }
    }
  }
}

void Persistence::pause() {
  stop_checkpoints();
  detach_log();
}

Result<Done> Persistence::resume() {
  resume_in_background({});
  await_stored(std::chrono::milliseconds::max());
  const std::scoped_lock lock(mutex_);
  return last_result_;
}

void Persistence::resume_in_background(std::string label) {
  label_ = std::move(label);
  durable_.store(kNoVersion);
  lacks_changes_.store(true);
  resumed_by_ = request_checkpoint();
  checkpointer_ = std::thread([this] { run_checkpoints(); });
}

void Persistence::await_stored(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  const auto has_ended = [this] { return answered_ >= resumed_by_; };
  if (patience == std::chrono::milliseconds::max()) {
    changed_.wait(lock, has_ended);
  } else {
    changed_.wait_for(lock, patience, has_ended);
  }
}

Result<Done> Persistence::stop() {
  const bool is_running = checkpointer_.joinable();
  stop_checkpoints();
  if (!is_running) {
    return Done{};
  }
  Result<Done> done = Done{};
  if (lacks_changes_.load() || !store_label(kNoVersion, true)) {
    done = take_checkpoint();
    done = done ? store_label(kNoVersion, true) : done;
  }
  detach_log();
  return done;
}

Durability Persistence::durability(Version version) const {
  // In this order, since the end of a failure raises durable_ first.
  const bool has_failed = has_failed_.load();
  if (version < durable_.load()) {
    return Durability::kDurable;
  }
  return has_failed ? Durability::kInDoubt : Durability::kPending;
}

void Persistence::note_written(std::uint64_t bytes) {
  const std::uint64_t step = options_.slack_bytes / 16 + 1;
  const std::uint64_t before = logged_bytes_.fetch_add(bytes);
  if (before / step != (before + bytes) / step) {
    const std::scoped_lock lock(mutex_);
    changed_.notify_all();
  }
}

void Persistence::note_durable(Version watermark) {
  // After a failure a new log counts only once its checkpoint is in place.
  if (!lacks_changes_.load()) {
    durable_.store(watermark);
    options_.on_progress();
  }
}

void Persistence::note_logged(Version watermark) {
  logged_.store(watermark);
  on_logged_();
}

void Persistence::note_stall(bool is_stalled) {
  if (is_stalled) {
    stalled_since_.store(std::chrono::steady_clock::now());
    options_.log(Severity::kWarning, "the disk is stalled: a change to " + directory_->path_of("") +
                                         " has waited 2 s for it, so writes are held");
    return;
  }
  const std::chrono::milliseconds held_for = *stalled_for();
  stalled_since_.store(LogWriter::Time::max());
  options_.log(Severity::kInfo, "the disk's stall has ended after " + format_duration(held_for));
}

// The open segment keeps its header, so it is the manifest that tells an older release.
void Persistence::note_format(std::uint32_t format_version) {
  if (format_version > format_version_.load()) {
    const std::scoped_lock lock(mutex_);
    format_version_.store(std::max(format_version, format_version_.load()));
    is_manifest_outdated_ = true;
    changed_.notify_all();
  }
}

std::optional<std::chrono::milliseconds> Persistence::stalled_for() const {
  const LogWriter::Time since = stalled_since_.load();
  if (since == LogWriter::Time::max()) {
    return std::nullopt;
  }
  return std::chrono::ceil<std::chrono::milliseconds>(std::chrono::steady_clock::now() - since);
}

void Persistence::note_failure(const Error& error) {
  {
    const std::scoped_lock lock(mutex_);
    keyspace_.set_disk_failed(true);
    lacks_changes_.store(true);
    has_failed_.store(true);
    ++log_failures_;
    changed_.notify_all();
  }
  options_.log(Severity::kError, "refusing writes until a checkpoint succeeds: " + error.message);
  note_logged(kVersionLimit);
  options_.on_progress();
}

PersistenceStats Persistence::stats() const {
  const std::scoped_lock lock(mutex_);
  PersistenceStats stats = stats_;
  stats.has_failed = has_failed_.load();
  stats.stalled_for = stalled_for();
  stats.log_bytes = logged_bytes_.load() - obsolete_log_bytes_;
  return stats;
}

}  // namespace floe::disk
