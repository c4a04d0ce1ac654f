#include "floe/storage/disk/log_writer.h"

#include <pthread.h>

#include <algorithm>
#include <utility>

#include "floe/storage/disk/rope.h"

namespace floe::disk {
namespace {

constexpr std::chrono::seconds kSyncInterval{1};

// About when the kernel would write the pages back anyway. No writer waits for these syncs. They
// let a recovery tell old damage from a torn write.
constexpr std::chrono::seconds kRareSyncInterval{30};

LogWriter::Time steady_now() {
  return std::chrono::steady_clock::now();
}

}  // namespace

LogWriter::LogWriter(SegmentFile segment, FsyncPolicy policy, Observer& observer,
                     std::size_t buffer_bytes)
    : policy_(policy),
      buffer_bytes_(buffer_bytes),
      observer_(observer),
      file_(std::move(segment.file)),
      frames_(segment.id),
      buffer_(std::make_unique<Rope>()),
      last_sync_began_(policy == FsyncPolicy::kNever ? steady_now() : Time()) {
  const auto start_thread = [this](const char* name, void (LogWriter::*run)()) {
    pthread_setname_np(threads_.emplace_back(run, this).native_handle(), name);
  };
  start_thread("floe-log", &LogWriter::run_writes);
  start_thread("floe-log-watch", &LogWriter::run_watchdog);
  if (policy_ != FsyncPolicy::kAlways) {
    start_thread("floe-sync", &LogWriter::run_syncs);
  }
}

LogWriter::~LogWriter() {
  close();
}

void LogWriter::start(Version first) {
  consume({}, first);
}

void LogWriter::consume(std::span<const FeedEvent> events, Version watermark) {
  std::unique_lock lock(mutex_);
  if (end_) {
    return;
  }
  const bool begins_frame = !events.empty() && buffer_->empty();
  if (begins_frame) {
    buffer_->reserve(kFrameHeaderBytes + encoded_bytes_at_most(events));
    buffer_->begin_frame();
    buffered_since_ = steady_now();
    if (std::exchange(is_watchdog_idle_, false)) {
      watch_wanted_.notify_one();
    }
  }
  for (const FeedEvent& event : events) {
    buffer_->append(event);
    if (format_version_for(event) != kFirstFormatVersion) [[unlikely]] {
      observer_.note_format(format_version_for(event));
    }
  }
  received_ = watermark;
  note_progress();
  lock.unlock();
  if (begins_frame) {
    write_wanted_.notify_one();
  }
}

LogWriter::Time LogWriter::oldest_unsafe_change() const {
  const Time unwritten = std::min(buffered_since_, writing_since_);
  return policy_ == FsyncPolicy::kNever ? unwritten
                                        : std::min({unwritten, unsynced_since_, syncing_since_});
}

void LogWriter::note_progress() {
  if (end_) {
    return;
  }
  if (buffer_->empty() && bytes_being_written_ == 0 && written_ < received_) {
    written_ = received_;
    observer_.note_logged(written_);
    if (!has_unsynced()) {
      observer_.note_durable(written_);
    }
    changed_.notify_all();
  }

  const Time oldest = oldest_unsafe_change();
  const bool is_stalled = oldest != kNever && steady_now() - oldest >= kLongestDelay;
  const bool holds = is_stalled || buffer_->size() + bytes_being_written_ > buffer_bytes_;
  if (std::exchange(holds_writers_, holds) != holds) {
    observer_.note_hold(holds);
  }
  if (std::exchange(is_stalled_, is_stalled) != is_stalled) {
    observer_.note_stall(is_stalled);
    watch_wanted_.notify_one();
  }
}

void LogWriter::run_watchdog() {
  std::unique_lock lock(mutex_);
  for (; !end_; note_progress()) {
    const Time oldest = oldest_unsafe_change();
    is_watchdog_idle_ = oldest == kNever;
    if (is_watchdog_idle_ || is_stalled_) {
      watch_wanted_.wait(lock);
    } else {
      watch_wanted_.wait_until(lock, oldest + kLongestDelay);
    }
  }
}

void LogWriter::run_writes() {
  while (true) {
    {
      std::unique_lock lock(mutex_);
      write_wanted_.wait(lock, [this] { return end_ || !buffer_->empty(); });
      if (end_) {
        return;
      }
    }
    write_buffer();
    if (policy_ == FsyncPolicy::kAlways) {
      const std::scoped_lock one_at_a_time(sync_mutex_);
      static_cast<void>(sync_written());
    }
  }
}

void LogWriter::write_buffer() {
  const std::scoped_lock one_at_a_time(write_mutex_);
  std::unique_lock lock(mutex_);
  if (end_) {
    return;
  }
  Rope frame = std::exchange(*buffer_, {});
  const Version watermark = received_;
  const std::uint64_t synced = synced_;
  bytes_being_written_ = frame.size();
  writing_since_ = std::exchange(buffered_since_, kNever);
  lock.unlock();

  frame.end_frame(frames_, FrameKind::kData, synced);
  Result<Done> done = Done{};
  for (RopeReader reader(frame); done && !reader.at_end();) {
    done = file_->write(reader.read());
  }
  frame = {};

  lock.lock();
  if (!done) {
    fail(done.error());
  } else if (!end_) {
    if (unsynced_since_ == kNever) {
      unsynced_since_ = writing_since_;
      sync_wanted_.notify_one();
    }
    writing_since_ = kNever;
    length_ = frames_.offset();
    written_ = watermark;
    observer_.note_written(std::exchange(bytes_being_written_, 0));
    observer_.note_logged(watermark);
    changed_.notify_all();
    note_progress();
  }
}

void LogWriter::run_syncs() {
  const auto interval = policy_ == FsyncPolicy::kNever ? kRareSyncInterval : kSyncInterval;
  while (true) {
    {
      std::unique_lock lock(mutex_);
      sync_wanted_.wait(lock, [this] { return end_ || has_unsynced(); });
      sync_wanted_.wait_until(lock, last_sync_began_ + interval,
                              [this] { return end_.has_value(); });
      if (end_) {
        return;
      }
    }
    const std::scoped_lock one_at_a_time(sync_mutex_);
    static_cast<void>(sync_written());
  }
}

// Lets writing go on meanwhile.
Result<Done> LogWriter::sync_written() {
  std::unique_lock lock(mutex_);
  if (end_ || !has_unsynced()) {
    return end_ ? Result<Done>(*end_) : Done{};
  }
  const std::uint64_t length = length_;
  const Version watermark = written_;
  last_sync_began_ = steady_now();
  syncing_since_ = std::exchange(unsynced_since_, kNever);
  lock.unlock();
  Result<Done> synced = file_->sync();
  lock.lock();
  syncing_since_ = kNever;
  if (!synced) {
    fail(synced.error());
  }
  if (end_) {
    return *end_;
  }
  synced_ = length;
  observer_.note_durable(has_unsynced() ? watermark : written_);
  note_progress();
  return Done{};
}

void LogWriter::finish(const Error& reason) {
  if (end_) {
    return;
  }
  end_ = reason;
  *buffer_ = {};
  if (holds_writers_) {
    observer_.note_hold(false);
  }
  if (is_stalled_) {
    observer_.note_stall(false);
  }
  for (std::condition_variable* sleepers :
       {&changed_, &write_wanted_, &sync_wanted_, &watch_wanted_}) {
    sleepers->notify_all();
  }
}

// The failure is known before the writers are let go.
void LogWriter::fail(const Error& error) {
  if (!end_) {
    observer_.note_failure(error);
  }
  finish(error);
}

void LogWriter::interrupt() {
  const std::scoped_lock lock(mutex_);
  finish({"the data was replaced"});
}

bool LogWriter::await(Version version) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return end_ || written_ >= version; });
  return !end_;
}

Result<Done> LogWriter::sync_then(FunctionRef<Result<Done>()> commit) {
  std::unique_lock one_at_a_time(sync_mutex_);
  Result<Done> done = sync_written();
  one_at_a_time.unlock();
  done = done ? commit() : done;
  if (!done) {
    const std::scoped_lock lock(mutex_);
    fail(done.error());
  }
  return done;
}

Result<Done> LogWriter::end_segment(std::optional<SegmentFile> next,
                                    FunctionRef<Result<Done>(std::uint64_t length)> commit) {
  const std::scoped_lock one_sync_at_a_time(sync_mutex_);
  // Most of it first, so that writing stops only for the rest.
  static_cast<void>(sync_written());
  const std::scoped_lock no_writes(write_mutex_);
  Result<Done> done = sync_written();
  done = done ? commit(frames_.offset()) : done;

  const std::scoped_lock lock(mutex_);
  if (!done) {
    fail(done.error());
  } else if (next) {
    file_ = std::move(next->file);
    frames_ = FrameWriter(next->id);
    length_ = frames_.offset();
    synced_ = length_;
  } else {
    finish({"the log is closed"});
  }
  return done;
}

void LogWriter::close() {
  interrupt();
  for (std::thread& thread : std::exchange(threads_, {})) {
    thread.join();
  }
}

}  // namespace floe::disk
