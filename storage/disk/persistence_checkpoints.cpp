// When and how a checkpoint replaces the one before it and that one's log.
//
// 1. The log moves to a new segment, and the manifest gains a chain for the coming checkpoint.
// 2. The checkpoint is written under another name, synced, and renamed into place.
// 3. The manifest drops the older chains, and their segments are removed.
//
// After a crash at any point, the checkpoint that is in place has a whole chain in the manifest.
#include <pthread.h>

#include <algorithm>

#include "floe/common/units.h"
#include "floe/storage/disk/persistence.h"
#include "floe/storage/keyspace/store.h"

namespace floe::disk {
namespace {

constexpr std::size_t kBufferedChangeBytes = std::size_t{1024} * 1024;
constexpr std::size_t kMostSegments = 32;
constexpr int kLongestRetryFactor = 64;

}  // namespace

Persistence::Ticket Persistence::request_checkpoint() {
  const std::scoped_lock lock(mutex_);
  changed_.notify_all();
  return ++requested_;
}

std::optional<Result<Done>> Persistence::checkpoint_result(Ticket ticket) const {
  const std::scoped_lock lock(mutex_);
  return ticket <= answered_ ? std::optional(last_result_) : std::nullopt;
}

bool Persistence::is_checkpoint_due() const {
  const auto data_bytes = static_cast<std::uint64_t>(
      std::max<std::int64_t>(keyspace_.store().epochs.total(Counter::kRecordBytes), 0));
  const std::uint64_t disk_bytes =
      stats_.checkpoint_bytes + logged_bytes_.load() - obsolete_log_bytes_;
  return lacks_changes_.load() || disk_bytes > 2 * data_bytes + options_.slack_bytes ||
         manifest_.chains.front().segments.size() > kMostSegments;
}

void Persistence::run_checkpoints() {
  pthread_setname_np(pthread_self(), "floe-checkpoint");
  std::chrono::milliseconds retry_interval = options_.retry_interval;
  std::unique_lock lock(mutex_);
  const auto is_asked = [this] { return is_stopping_ || requested_ > answered_; };
  while (true) {
    changed_.wait(lock, [&] { return is_asked() || is_manifest_outdated_ || is_checkpoint_due(); });
    if (is_stopping_) {
      return;
    }
    if (std::exchange(is_manifest_outdated_, false)) {
      lock.unlock();
      refresh_manifest();
      lock.lock();
      continue;
    }
    lock.unlock();
    const Result<Done> taken = take_checkpoint();
    lock.lock();
    if (taken) {
      retry_interval = options_.retry_interval;
    } else {
      changed_.wait_for(lock, retry_interval, is_asked);
      retry_interval = std::min(2 * retry_interval, kLongestRetryFactor * options_.retry_interval);
    }
  }
}

// If this fails, the next checkpoint or the stop does it.
void Persistence::refresh_manifest() {
  const std::scoped_lock lock(files_mutex_);
  if (!lacks_changes_.load()) {
    static_cast<void>(store_manifest());
  }
}

void Persistence::stop_checkpoints() {
  if (!checkpointer_.joinable()) {
    return;
  }
  {
    const std::scoped_lock lock(mutex_);
    is_stopping_ = true;
    if (stream_ != nullptr) {
      stream_->cancel();
    }
    changed_.notify_all();
  }
  checkpointer_.join();
  const std::scoped_lock lock(mutex_);
  is_stopping_ = false;
}

Result<Done> Persistence::take_checkpoint() {
  const bool afresh = lacks_changes_.load();
  if (afresh) {
    const std::scoped_lock files_lock(files_mutex_);
    detach_log();
  }
  std::unique_lock lock(mutex_);
  const Ticket ticket = requested_;
  const std::uint64_t failures_before = log_failures_;
  stats_.is_checkpointing = true;
  lock.unlock();

  const FileId id = random_file_id();
  const Version first_version = keyspace_.next_version();
  const Result<Done> begun = begin_chain(id, afresh);
  const Result<std::uint64_t> bytes = begun ? install_checkpoint(id) : begun.error();

  lock.lock();
  Result<Done> result = bytes ? Result<Done>(Done{}) : bytes.error();
  const bool has_recovered = bytes && afresh && log_failures_ == failures_before;
  if (bytes) {
    ++stats_.checkpoints;
    stats_.checkpoint_bytes = *bytes;
    stats_.last_checkpoint_ms = keyspace_.options().clock->now_ms();
    obsolete_log_bytes_ = chain_began_at_;
  }
  if (has_recovered) {
    durable_.store(first_version);
    lacks_changes_.store(false);
    has_failed_.store(false);
    keyspace_.set_disk_failed(false);
  } else if (bytes && afresh) {
    result = Error{"the log failed again during the checkpoint"};
  } else if (afresh && !is_stopping_) {
    keyspace_.set_disk_failed(true);
    has_failed_.store(true);
  }
  stats_.is_checkpointing = false;
  stats_.last_checkpoint_failed = !result;
  answered_ = ticket;
  last_result_ = result;
  const bool was_cancelled = is_stopping_;
  changed_.notify_all();
  lock.unlock();

  if (result) {
    options_.log(Severity::kInfo, "wrote a checkpoint of " + format_size(*bytes));
  } else if (!was_cancelled) {
    options_.log(Severity::kError, "the checkpoint failed: " + result.error().message);
  }
  options_.on_progress();
  return result;
}

// With `afresh`, the older chains lack changes, so the new segment does not go on from them.
Result<Done> Persistence::begin_chain(FileId checkpoint, bool afresh) {
  const std::scoped_lock lock(files_mutex_);
  const Result<Done> synced = are_loaded_files_synced_ ? Done{} : sync_loaded_files();
  Segment segment;
  Result<SegmentFile> file = synced ? create_segment(segment) : synced.error();
  if (!file) {
    return file.error();
  }
  const auto add_chain = [&] {
    std::erase_if(manifest_.chains,
                  [&](const Chain& chain) { return !maybe_installed_.contains(chain.checkpoint); });
    manifest_.chains.push_back({.checkpoint = checkpoint, .segments = {segment}, .label = label_});
    open_segment_ = segment.number;
    chain_began_at_ = logged_bytes_.load();
    return store_manifest();
  };

  if (!afresh) {
    return log_->end_segment(*std::move(file), [&](std::uint64_t length) {
      close_open_segment(length, &segment);
      return add_chain();
    });
  }
  Result<Done> added = add_chain();
  if (added) {
    remove_unlisted_files();
    attach_log(*std::move(file));
  }
  return added;
}

// The header comes first, so the checkpoint begins again if its data turns out to need more.
Result<std::uint64_t> Persistence::write_unfinished_checkpoint(FileId id) {
  while (true) {
    CheckpointStream stream(keyspace_, id, CheckpointStream::Pace::kHoldWriters,
                            kBufferedChangeBytes, is_replicated_.load(), format_version_.load(),
                            CheckpointStream::OnRecipe::kFail);
    std::unique_lock lock(mutex_);
    stream_ = &stream;
    if (is_stopping_) {
      stream.cancel();
    }
    lock.unlock();
    Result<std::uint64_t> bytes = write_checkpoint(stream, *directory_, kUnfinishedCheckpointName);
    lock.lock();
    stream_ = nullptr;
    lock.unlock();
    if (!stream.has_outgrown_format()) {
      return bytes;
    }
    note_format(stream.needed_format());
  }
}

Result<std::uint64_t> Persistence::install_checkpoint(FileId id) {
  Result<std::uint64_t> bytes = write_unfinished_checkpoint(id);
  if (!bytes) {
    static_cast<void>(directory_->remove(kUnfinishedCheckpointName));
    return bytes;
  }

  const std::scoped_lock lock(files_mutex_);
  maybe_installed_.insert(id);
  Result<Done> done = directory_->rename_durably(kUnfinishedCheckpointName, kCheckpointName);
  if (done) {
    maybe_installed_ = {id};
    manifest_.chains.erase(manifest_.chains.begin(), manifest_.chains.end() - 1);
    done = store_manifest();
  }
  if (!done) {
    return done.error();
  }
  remove_unlisted_files();
  return bytes;
}

}  // namespace floe::disk
