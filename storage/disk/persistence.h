// Keeps a keyspace in a data directory: it loads it, logs its changes, and takes checkpoints so
// that the log stays short.
//
// If the log cannot be written or synced, the keyspace refuses writes. A file that failed a sync is
// not trusted again; instead a whole checkpoint is tried from time to time, and once one succeeds,
// writes are taken again.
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
  // A durability() or a checkpoint's result may have changed. It may call only those two.
  std::function<void()> on_progress = [] {};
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
};

class Persistence final : private LogWriter::Observer {
 public:
  // How far above its versions a server reserves, for itself or against a primary that it succeeds.
  static constexpr Version kVersionReserve = Version{1} << 38U;

  using Ticket = std::uint64_t;

  Persistence(std::unique_ptr<Directory> directory, Keyspace& keyspace, PersistenceOptions options);
  ~Persistence() override;

  // Fills the keyspace and starts logging. The keyspace is left in Mode::kLoading, for the caller
  // to promote() or follow(). It fails soon after `is_cancelled` says yes.
  Result<Done> load(FunctionRef<bool()> is_cancelled);

  // For a replica that starts afresh: call pause() before Keyspace::begin_load(), and resume()
  // after end_load(). The directory keeps the old data until resume() has stored all the new,
  // and load() in its place goes back to that.
  void pause();
  Result<Done> resume();

  // Makes every write so far durable, and ends the logging. No write may be under way.
  Result<Done> stop();

  // Any thread may call the rest.

  Durability durability(Version version) const;

  // Asks for a checkpoint that holds every write so far.
  Ticket request_checkpoint();

  // Nothing until it has ended.
  std::optional<Result<Done>> checkpoint_result(Ticket ticket) const;

  PersistenceStats stats() const;

 private:
  void note_written(std::uint64_t bytes) override;
  void note_durable(Version watermark) override;
  void note_failure(const Error& error) override;

  Result<Done> replay(FunctionRef<bool()> is_cancelled);
  Result<Done> start_first_segment(bool has_manifest);
  Result<SegmentFile> create_segment(Segment& segment);
  Result<Done> store_manifest();
  void remove_unlisted_files();
  void attach_log(SegmentFile segment);
  void detach_log();
  void close_open_segment(std::uint64_t length, const Segment* next);

  void run_checkpoints();
  void stop_checkpoints();
  bool is_checkpoint_due() const;
  Result<Done> take_checkpoint();
  Result<Done> begin_chain(FileId checkpoint, bool afresh);
  Result<std::uint64_t> install_checkpoint(FileId id);

  const std::unique_ptr<Directory> directory_;
  Keyspace& keyspace_;
  const PersistenceOptions options_;

  // For the checkpoint thread while it runs, and otherwise for the owner.
  Manifest manifest_;
  std::set<FileId> maybe_installed_;  // The checkpoints that a crash might leave in place.
  std::shared_ptr<LogWriter> log_;
  std::uint64_t open_segment_ = 0;
  std::uint64_t chain_began_at_ = 0;  // The value of logged_bytes_.
  std::thread checkpointer_;

  std::atomic<Version> durable_{kNoVersion};
  std::atomic<bool> has_failed_{false};  // The directory lacks changes until a new checkpoint.
  std::atomic<std::uint64_t> logged_bytes_{0};

  mutable std::mutex mutex_;  // Taken after the log's.
  std::condition_variable changed_;
  PersistenceStats stats_;
  std::uint64_t obsolete_log_bytes_ = 0;
  std::uint64_t log_failures_ = 0;
  Ticket requested_ = 0;
  Ticket answered_ = 0;
  Result<Done> last_result_ = Done{};
  CheckpointStream* stream_ = nullptr;
  bool is_stopping_ = false;
};

}  // namespace floe::disk
