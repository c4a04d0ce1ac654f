// Appends the change feed to a segment of the log.
//
// The feed's thread only adds to a buffer, so a slow disk holds no other consumer up. One thread
// writes that buffer out. Under kAlways it also syncs, and each sync covers all that came while the
// one before it ran, which is the group commit. Otherwise a second thread syncs. A third keeps the
// time, since the other two may be stuck in the kernel.
//
// It asks for writers to be held while the buffer is full, and while the disk is stalled: that is,
// a change has waited kLongestDelay to be synced, or under kNever to be written.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/storage/disk/directory.h"
#include "floe/storage/disk/format.h"
#include "floe/storage/disk/fsync_policy.h"

namespace floe::disk {

class Rope;

// A segment whose header is durable.
struct SegmentFile {
  std::shared_ptr<File> file;
  FileId id = 0;
};

class LogWriter final : public FeedConsumer {
 public:
  using Time = std::chrono::steady_clock::time_point;

  // A little under the two seconds that kEverySecond may lose.
  static constexpr std::chrono::milliseconds kLongestDelay{1900};

  // Called under the writer's lock, and never after close() or a failure.
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void note_written(std::uint64_t bytes) = 0;
    virtual void note_durable(Version watermark) = 0;
    virtual void note_failure(const Error& error) = 0;

    // The changes below `watermark` would outlast the process, though perhaps not the machine.
    virtual void note_logged(Version /*watermark*/) {}
    virtual void note_hold(bool /*holds_writers*/) {}
    virtual void note_stall(bool /*is_stalled*/) {}

    // An event needs a later format than the first.
    virtual void note_format(std::uint32_t /*format_version*/) {}
  };

  LogWriter(SegmentFile segment, FsyncPolicy policy, Observer& observer,
            std::size_t buffer_bytes = std::size_t{4} * 1024 * 1024);
  ~LogWriter() override;

  void start(Version first) override;
  void consume(std::span<const FeedEvent> events, Version watermark) override;
  void interrupt() override;
  bool wants_whole_values() const override { return false; }

  // Waits until it has written every change below `version`. False if it has ended.
  bool await(Version version);

  // Syncs what it has written, and then calls `commit`. If either fails, so has the log.
  Result<Done> sync_then(FunctionRef<Result<Done>()> commit);

  // Syncs the segment and passes its length to `commit`, which must record it in the manifest. Then
  // goes on in `next`, or ends if there is none. If this fails, so has the log.
  Result<Done> end_segment(std::optional<SegmentFile> next,
                           FunctionRef<Result<Done>(std::uint64_t length)> commit);

  // Writes nothing more.
  void close();

 private:
  static constexpr Time kNever = Time::max();

  void run_writes();
  void run_syncs();
  void run_watchdog();
  void write_buffer();

  // Needs sync_mutex_.
  Result<Done> sync_written();

  // The rest need mutex_.
  void note_progress();
  void finish(const Error& reason);
  void fail(const Error& error);
  Time oldest_unsafe_change() const;
  bool has_unsynced() const { return synced_ < length_; }

  const FsyncPolicy policy_;
  const std::size_t buffer_bytes_;
  Observer& observer_;

  // Taken in this order. Only the first two are held during I/O.
  std::mutex sync_mutex_;  // The kernel reports a failed write-back to only one of two syncs.
  std::mutex write_mutex_;
  std::mutex mutex_;

  std::shared_ptr<File> file_;  // Changed under all three.
  FrameWriter frames_;          // Under write_mutex_.

  std::condition_variable changed_;
  std::condition_variable write_wanted_;
  std::condition_variable sync_wanted_;
  std::condition_variable watch_wanted_;
  const std::unique_ptr<Rope> buffer_;  // One open frame, or nothing.
  std::size_t bytes_being_written_ = 0;
  std::uint64_t length_ = kHeaderBytes;
  std::uint64_t synced_ = kHeaderBytes;
  Version received_ = kNoVersion;  // Watermarks.
  Version written_ = kNoVersion;

  // When the oldest change at each stage came.
  Time buffered_since_ = kNever;
  Time writing_since_ = kNever;
  Time unsynced_since_ = kNever;
  Time syncing_since_ = kNever;

  Time last_sync_began_;
  bool is_watchdog_idle_ = false;
  bool is_stalled_ = false;
  bool holds_writers_ = false;
  std::optional<Error> end_;
  std::vector<std::thread> threads_;
};

}  // namespace floe::disk
