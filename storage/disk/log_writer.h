// Appends the change feed to a segment of the log.
//
// It writes on the feed's own thread and so has no buffer: a slow disk holds the feed up, and a
// full feed holds writers up. A second thread syncs, and each sync covers all that was written
// while the one before it ran, which is the group commit.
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

#include "floe/common/function_ref.h"
#include "floe/storage/disk/directory.h"
#include "floe/storage/disk/format.h"
#include "floe/storage/disk/fsync_policy.h"

namespace floe::disk {

// A segment whose header is durable.
struct SegmentFile {
  std::shared_ptr<File> file;
  FileId id = 0;
};

class LogWriter final : public FeedConsumer {
 public:
  // Called under the writer's lock, and never after close() or a failure.
  class Observer {
   public:
    virtual ~Observer() = default;
    virtual void note_written(std::uint64_t bytes) = 0;
    virtual void note_durable(Version watermark) = 0;
    virtual void note_failure(const Error& error) = 0;
  };

  LogWriter(SegmentFile segment, FsyncPolicy policy, Observer& observer);
  ~LogWriter() override { close(); }

  void start(Version first) override;
  void consume(std::span<const FeedEvent> events, Version watermark) override;
  void interrupt() override;

  // Waits until it has written every change below `version`. False if it has ended.
  bool await(Version version);

  // Syncs the segment and passes its length to `commit`, which must record it in the manifest. Then
  // goes on in `next`, or ends if there is none. If this fails, so has the log.
  Result<Done> end_segment(std::optional<SegmentFile> next,
                           FunctionRef<Result<Done>(std::uint64_t length)> commit);

  // Writes nothing more.
  void close();

 private:
  using Time = std::chrono::steady_clock::time_point;

  void run_syncs();
  Result<Done> sync_unlocked();
  void note_synced(std::uint64_t offset, Version watermark);
  void fail(const Error& error);
  bool has_unsynced() const { return synced_ < frames_.offset(); }

  const FsyncPolicy policy_;
  Observer& observer_;

  // The kernel reports a failed write-back to only one of two overlapping syncs. Taken first.
  std::mutex sync_mutex_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::condition_variable sync_wanted_;
  std::shared_ptr<File> file_;
  FrameWriter frames_;
  std::string frame_;
  std::uint64_t synced_ = kHeaderBytes;
  Version written_ = kNoVersion;  // A watermark.
  Time last_sync_began_;
  std::optional<Time> syncing_since_;
  std::optional<Error> end_;
  std::thread syncer_;
};

}  // namespace floe::disk
