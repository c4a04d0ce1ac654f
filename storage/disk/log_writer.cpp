#include "floe/storage/disk/log_writer.h"

#include <pthread.h>

namespace floe::disk {
namespace {

constexpr std::chrono::seconds kSyncInterval{1};
constexpr std::size_t kKeptFrameBytes = std::size_t{1024} * 1024;

}  // namespace

LogWriter::LogWriter(SegmentFile segment, FsyncPolicy policy, Observer& observer)
    : policy_(policy), observer_(observer), file_(std::move(segment.file)), frames_(segment.id) {
  if (policy_ != FsyncPolicy::kNever) {
    syncer_ = std::thread([this] { run_syncs(); });
    pthread_setname_np(syncer_.native_handle(), "floe-sync");
  }
}

void LogWriter::start(Version first) {
  consume({}, first);
}

void LogWriter::consume(std::span<const FeedEvent> events, Version watermark) {
  std::unique_lock lock(mutex_);
  // Going on while a sync is overdue would put ever more at risk.
  changed_.wait(lock, [this] {
    return end_ || !syncing_since_ ||
           std::chrono::steady_clock::now() - *syncing_since_ < kSyncInterval;
  });
  if (end_) {
    return;
  }

  if (!events.empty()) {
    const bool was_synced = !has_unsynced();
    frame_.clear();
    frames_.begin(frame_);
    for (const FeedEvent& event : events) {
      append_event(frame_, event);
    }
    frames_.end(frame_, FrameKind::kData, synced_);
    if (const Result<Done> written = file_->write(frame_); !written) {
      fail(written.error());
      return;
    }
    observer_.note_written(frame_.size());
    if (frame_.capacity() > kKeptFrameBytes) {
      std::string().swap(frame_);
    }
    if (was_synced) {
      sync_wanted_.notify_one();
    }
  }
  written_ = watermark;
  if (!has_unsynced()) {
    observer_.note_durable(watermark);
  }
  changed_.notify_all();
}

void LogWriter::interrupt() {
  const std::scoped_lock lock(mutex_);
  end_ = end_.value_or(Error{"the data was replaced"});
  changed_.notify_all();
  sync_wanted_.notify_one();
}

void LogWriter::fail(const Error& error) {
  if (!end_) {
    end_ = error;
    observer_.note_failure(error);
  }
  changed_.notify_all();
  sync_wanted_.notify_one();
}

bool LogWriter::await(Version version) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return end_ || written_ >= version; });
  return !end_;
}

void LogWriter::run_syncs() {
  std::unique_lock lock(mutex_);
  while (true) {
    sync_wanted_.wait(lock, [this] { return end_ || has_unsynced(); });
    if (policy_ == FsyncPolicy::kEverySecond) {
      sync_wanted_.wait_until(lock, last_sync_began_ + kSyncInterval,
                              [this] { return end_.has_value(); });
    }
    if (end_) {
      return;
    }
    lock.unlock();
    static_cast<void>(sync_unlocked());
    lock.lock();
  }
}

// Lets writing go on meanwhile.
Result<Done> LogWriter::sync_unlocked() {
  const std::scoped_lock one_at_a_time(sync_mutex_);
  std::unique_lock lock(mutex_);
  if (end_) {
    return *end_;
  }
  const std::uint64_t offset = frames_.offset();
  const Version watermark = written_;
  last_sync_began_ = std::chrono::steady_clock::now();
  syncing_since_ = last_sync_began_;
  lock.unlock();
  Result<Done> synced = file_->sync();
  lock.lock();
  syncing_since_.reset();
  if (synced) {
    note_synced(offset, watermark);
  } else {
    fail(synced.error());
  }
  return synced;
}

void LogWriter::note_synced(std::uint64_t offset, Version watermark) {
  synced_ = offset;
  if (!end_) {
    observer_.note_durable(has_unsynced() ? watermark : written_);
  }
  changed_.notify_all();
}

Result<Done> LogWriter::end_segment(std::optional<SegmentFile> next,
                                    FunctionRef<Result<Done>(std::uint64_t length)> commit) {
  // Most of it first, so that the feed is held up only for the rest.
  static_cast<void>(sync_unlocked());
  const std::scoped_lock one_at_a_time(sync_mutex_);
  const std::scoped_lock lock(mutex_);
  if (end_) {
    return *end_;
  }
  Result<Done> done = has_unsynced() ? file_->sync() : Done{};
  if (done) {
    note_synced(frames_.offset(), written_);
    done = commit(synced_);
  }
  if (!done) {
    fail(done.error());
  } else if (next) {
    file_ = std::move(next->file);
    frames_ = FrameWriter(next->id);
    synced_ = frames_.offset();
  } else {
    end_ = Error{"the log is closed"};
  }
  return done;
}

void LogWriter::close() {
  interrupt();
  if (syncer_.joinable()) {
    syncer_.join();
  }
}

}  // namespace floe::disk
