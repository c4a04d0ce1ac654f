// Loading, logging and stopping. Checkpoints are in persistence_checkpoints.cpp.
#include "floe/storage/disk/persistence.h"

#include <algorithm>

#include "floe/common/units.h"
#include "floe/storage/disk/recovery.h"
#include "floe/storage/keyspace/version_clock.h"

namespace floe::disk {
namespace {

constexpr std::chrono::seconds kProgressInterval{1};

Error refusal_to_start(const Fault& fault) {
  if (fault.is_newer_format) {
    return {"cannot load " + fault.text() + ". Run the newer release of Floe that wrote it"};
  }
  return {"cannot load " + fault.text() +
          ". Restore a backup, or keep what is intact with floe-server --data-dir DIR "
          "--salvage-to NEW_DIR"};
}

Result<Done> sync_existing(Directory& directory, const std::string& name) {
  const Result<std::unique_ptr<File>> file = directory.open(name);
  return file ? (*file)->sync() : file.error();
}

}  // namespace

Persistence::Persistence(std::unique_ptr<Directory> directory, Keyspace& keyspace,
                         PersistenceOptions options)
    : directory_(std::move(directory)), keyspace_(keyspace), options_(std::move(options)) {}

Persistence::~Persistence() {
  pause();
}

Result<Done> Persistence::load(FunctionRef<bool()> is_cancelled) {
  keyspace_.begin_load();
  Result<Done> loaded = replay(is_cancelled);
  if (loaded) {
    checkpointer_ = std::thread([this] { run_checkpoints(); });
  }
  return loaded;
}

Result<Done> Persistence::replay(FunctionRef<bool()> is_cancelled) {
  Session session(keyspace_);
  auto next_report = std::chrono::steady_clock::now() + kProgressInterval;
  const auto apply = [&](std::span<const FeedEvent> events, Progress progress) -> Result<Done> {
    if (is_cancelled()) {
      return Error{"the load was cancelled"};
    }
    if (!Batch(session).restore(events)) {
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
  maybe_installed_ = {manifest_.chains.front().checkpoint};
  logged_bytes_.store(recovered->log_bytes);
  {
    const std::scoped_lock lock(mutex_);
    obsolete_log_bytes_ = 0;
    stats_.checkpoint_bytes = recovered->checkpoint_bytes;
    obsolete_log_bytes_ = 0;
    stats_.last_checkpoint_ms = keyspace_.options().clock->now_ms();
  }
  keyspace_.end_load(std::max(
      {recovered->next_version, manifest_.version_ceiling, VersionClock::from_wall_clock()}));
  return start_first_segment(recovered->has_manifest);
}

Result<Done> Persistence::start_first_segment(bool has_manifest) {
  // What was just read may be only in the page cache, and the manifest is about to vouch for it.
  std::vector<Segment>& segments = manifest_.chains.front().segments;
  Result<Done> done = directory_->sync();
  if (done && !segments.empty()) {
    done = sync_existing(*directory_, segments.back().name());
  }
  if (done && !has_manifest && manifest_.chains.front().checkpoint != Chain::kNoCheckpoint) {
    done = sync_existing(*directory_, kCheckpointName);
  }
  // A segment without a manifest would look like damage.
  if (done && !has_manifest) {
    done = store_manifest();
  }
  if (!done) {
    return done;
  }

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
  auto file = directory_->create_synced(segment.name(), encode_header(FileKind::kLog, segment.id));
  const Result<Done> named = file ? directory_->sync() : file.error();
  if (!named) {
    static_cast<void>(directory_->remove(segment.name()));
    return named.error();
  }
  return SegmentFile{*std::move(file), segment.id};
}

Result<Done> Persistence::store_manifest() {
  // Far more writes than can come between two checkpoints.
  const Version highest = std::max(keyspace_.next_version(), VersionClock::from_wall_clock());
  manifest_.version_ceiling = std::max(manifest_.version_ceiling, highest + kVersionReserve);
  return manifest_.store(*directory_);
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
  log_ = std::make_shared<LogWriter>(std::move(segment), options_.fsync, observer);
  keyspace_.subscribe(log_);
  log_->await(kNoVersion + 1);
}

void Persistence::detach_log() {
  if (log_) {
    log_->close();
    keyspace_.unsubscribe(std::exchange(log_, nullptr));
  }
}

void Persistence::close_open_segment(std::uint64_t length, const Segment* next) {
  for (Chain& chain : manifest_.chains) {
    if (!chain.segments.empty() && chain.segments.back().number == open_segment_) {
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
  has_failed_.store(true);
  Result<Done> stored = take_checkpoint();
  keyspace_.set_disk_failed(has_failed_.load());
  checkpointer_ = std::thread([this] { run_checkpoints(); });
  return stored;
}

Result<Done> Persistence::stop() {
  const bool is_running = checkpointer_.joinable();
  stop_checkpoints();
  if (!is_running) {
    return Done{};
  }
  const auto close_log = [this] {
    const Version last = keyspace_.next_version();
    keyspace_.flush_feed();
    log_->await(last);
    return log_->end_segment(std::nullopt, [this](std::uint64_t length) {
      close_open_segment(length, nullptr);
      return store_manifest();
    });
  };
  Result<Done> done = Done{};
  if (has_failed_.load() || !close_log()) {
    done = take_checkpoint();
    done = done ? close_log() : done;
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
  if (!has_failed_.load()) {
    durable_.store(watermark);
    options_.on_progress();
  }
}

void Persistence::note_failure(const Error& error) {
  {
    const std::scoped_lock lock(mutex_);
    keyspace_.set_disk_failed(true);
    has_failed_.store(true);
    ++log_failures_;
    changed_.notify_all();
  }
  options_.log(Severity::kError, "refusing writes until a checkpoint succeeds: " + error.message);
  options_.on_progress();
}

PersistenceStats Persistence::stats() const {
  const std::scoped_lock lock(mutex_);
  PersistenceStats stats = stats_;
  stats.has_failed = has_failed_.load();
  stats.log_bytes = logged_bytes_.load() - obsolete_log_bytes_;
  return stats;
}

}  // namespace floe::disk
