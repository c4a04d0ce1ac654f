// Keeps a keyspace in a data directory: it loads the data, logs the changes, and takes checkpoints
// so that the log stays short.
//
// If the log cannot be written or synced, the keyspace refuses writes. A file that failed a sync is
// not trusted again; instead a whole checkpoint is tried from time to time, and once one succeeds,
// writes are taken again. While the disk is merely stalled, writers are held.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <thread>

#include "floe/storage/disk/checkpoint_stream.h"
#include "floe/storage/disk/log_writer.h"
#include "floe/storage/disk/manifest.h"

namespace floe::disk {

enum class Severity : std::uint8_t { kInfo, kWarning, kError };

struct PersistenceOptions {
  FsyncPolicy fsync = FsyncPolicy::kEverySecond;
  // A checkpoint begins when the files exceed twice the records' memory by this much.
  std::uint64_t slack_bytes = std::uint64_t{64} * 1024 * 1024;
  // The first wait after a failed checkpoint. It doubles, up to 64 times this.
  std::chrono::milliseconds retry_interval{1000};
  // These are called on background threads.
  std::function<void(Severity, const std::string&)> log = [](Severity, const std::string&) {};
  // Called when durability() or checkpoint_result() may have changed. The callback may call only
  // those two.
  std::function<void()> on_progress = [] {};
  // A load leaves the version clock just above the data, where a replica can resume. Its owner must
  // then record() a first version of at least LoadedData::version_floor before the data changes.
  bool keeps_position = false;
};

// What the last load found, beside the keys.
struct LoadedData {
  std::string label;                   // As last given to record().
  Version version_floor = kNoVersion;  // Above every version that was given out before.
  Version newest_write = kNoVersion;
  bool is_restored = false;  // It came from a checkpoint alone, and has had no label since.
  bool has_evicted = false;  // It holds fewer keys than were stored.
};

enum class Durability : std::uint8_t { kPending, kDurable, kInDoubt };

struct PersistenceStats {
  bool has_failed = false;
  bool is_checkpointing = false;
  bool last_checkpoint_failed = false;
  std::uint64_t checkpoints = 0;
  std::uint64_t checkpoint_bytes = 0;
  std::uint64_t log_bytes = 0;
  UnixMillis last_checkpoint_ms = 0;  // When the last one ended, or else the load.
  std::optional<std::chrono::milliseconds> stalled_for = {};
};

class Persistence final : private LogWriter::Observer {
 public:
  // How far above its own versions a server reserves, and how far a promoted replica skips past the
  // versions of its old primary.
  static constexpr Version kVersionReserve = Version{1} << 38U;

  using Ticket = std::uint64_t;

  Persistence(std::unique_ptr<Directory> directory, Keyspace& keyspace, PersistenceOptions options);
  ~Persistence() override;

  // Fills the keyspace and starts logging. The keyspace is left in Mode::kLoading, for the caller
  // to promote() or follow(). It fails soon after `is_cancelled` says yes. If the data can be read
  // but nothing written, it succeeds, and the disk counts as failed.
  Result<Done> load(FunctionRef<bool()> is_cancelled);

  const LoadedData& loaded() const { return loaded_; }

  // Called on a background thread when logged() has risen. Set it before load().
  void set_on_logged(std::function<void()> on_logged) { on_logged_ = std::move(on_logged); }

  // Makes every change so far durable, and then `label` with them. Later changes will have versions
  // from `first_version` on. After a failure the label is stored with the next checkpoint.
  Result<Done> record(std::string label, Version first_version = kNoVersion);

  // For a replica that starts afresh: call pause() before Keyspace::begin_load(), and resume()
  // after end_load(). The directory keeps the old data until resume() has stored all the new,
  // and load() in its place goes back to that.
  void pause();
  Result<Done> resume();

  // In place of resume(): stores the new data, with `label`, while it goes on changing.
  void resume_in_background(std::string label);

  // Waits until that is done, has failed, or `patience` is over.
  void await_stored(std::chrono::milliseconds patience);

  // Makes every write so far durable, and ends the logging. No write may be under way.
  Result<Done> stop();

  // Any thread may call the rest.

  Durability durability(Version version) const;

  // The changes below this are in the log's file. With no working log it is the highest version.
  Version logged() const { return logged_.load(); }

  bool has_failed() const { return has_failed_.load(); }

  // How long writers have been held for a stalled disk, if they are.
  std::optional<std::chrono::milliseconds> stalled_for() const;

  // Whether other servers hold this data too. It is stored soon, and in every checkpoint.
  bool is_replicated() const { return is_replicated_.load(); }
  void set_replicated(bool is_replicated);

  // Asks for a checkpoint that holds every write so far.
  Ticket request_checkpoint();

  // Nothing until it has ended.
  std::optional<Result<Done>> checkpoint_result(Ticket ticket) const;

  PersistenceStats stats() const;

 private:
  void note_written(std::uint64_t bytes) override;
  void note_durable(Version watermark) override;
  void note_failure(const Error& error) override;
  void note_logged(Version watermark) override;
  void note_hold(bool holds_writers) override { hold_.set(holds_writers); }
  void note_stall(bool is_stalled) override;
  void note_format(std::uint32_t format_version) override;

  Result<Done> replay(FunctionRef<bool()> is_cancelled);
  void start_logging();
  Result<Done> sync_loaded_files();
  Result<Done> start_first_segment();
  Result<SegmentFile> create_segment(Segment& segment);
  Result<Done> store_manifest(Version first_version = kNoVersion);
  Result<Done> store_label(Version first_version, bool closes_log);
  void remove_unlisted_files();
  void attach_log(SegmentFile segment);
  void detach_log();
  bool is_being_logged(const Chain& chain) const;
  void close_open_segment(std::uint64_t length, const Segment* next);

  void run_checkpoints();
  void refresh_manifest();
  void stop_checkpoints();
  bool is_checkpoint_due() const;
  Result<Done> take_checkpoint();
  Result<Done> begin_chain(FileId checkpoint, bool afresh);
  Result<std::uint64_t> write_unfinished_checkpoint(FileId id);
  Result<std::uint64_t> install_checkpoint(FileId id);

  const std::unique_ptr<Directory> directory_;
  Keyspace& keyspace_;
  const PersistenceOptions options_;

  std::function<void()> on_logged_ = [] {};
  LoadedData loaded_;

  // Shared by the owner and the checkpoint thread, and held during I/O. Taken before the log's.
  std::mutex files_mutex_;
  Manifest manifest_;
  bool has_manifest_ = false;  // In the directory.
  bool are_loaded_files_synced_ = false;
  std::string label_;
  std::set<FileId> maybe_installed_;  // The checkpoints that a crash might leave in place.
  std::shared_ptr<LogWriter> log_;
  std::uint64_t open_segment_ = 0;
  std::uint64_t chain_began_at_ = 0;  // The value of logged_bytes_.
  std::thread checkpointer_;

  std::atomic<Version> durable_{kNoVersion};
  std::atomic<Version> logged_{kVersionLimit};
  // The directory lacks some changes until the next checkpoint.
  std::atomic<bool> lacks_changes_{false};
  std::atomic<bool> has_failed_{false};  // The directory lacks changes because the disk failed.
  std::atomic<bool> is_replicated_{false};
  std::atomic<std::uint32_t> format_version_{kFirstFormatVersion};  // That of new files.
  std::atomic<LogWriter::Time> stalled_since_{LogWriter::Time::max()};
  WriteHold hold_;  // Under the log's lock.
  std::atomic<std::uint64_t> logged_bytes_{0};

  mutable std::mutex mutex_;  // Taken after the log's.
  std::condition_variable changed_;
  PersistenceStats stats_;
  std::uint64_t obsolete_log_bytes_ = 0;
  std::uint64_t log_failures_ = 0;
  Ticket requested_ = 0;
  Ticket answered_ = 0;
  Ticket resumed_by_ = 0;  // The checkpoint that stores the data of a replica that started afresh.
  Result<Done> last_result_ = Done{};
  CheckpointStream* stream_ = nullptr;
  bool is_manifest_outdated_ = false;
  bool is_stopping_ = false;
};

}  // namespace floe::disk
