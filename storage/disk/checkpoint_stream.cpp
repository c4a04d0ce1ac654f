#include "floe/storage/disk/checkpoint_stream.h"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>

#include "floe/storage/disk/checkpoint_encoder.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/defragmentation/requests.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/value/large_part.h"

namespace floe::disk {
namespace {

constexpr std::size_t kPageBytes = std::size_t{124} * 1024;  // Most pages fit one piece of a Rope.
constexpr std::size_t kPageEntries = 4096;

// A large value may take this little of a page, if it is a copy of one that the stream has had.
constexpr std::size_t kLeastLargeBytes = 1024;

// Syncing on the way keeps the log's own syncs from queueing behind one huge one.
constexpr std::uint64_t kSyncEveryBytes = std::uint64_t{32} * 1024 * 1024;

}  // namespace

// What the feed's thread and the reading thread share. All of it changes under `mutex`.
class CheckpointStream::Changes final : public FeedConsumer {
 public:
  Changes(Keyspace& keyspace, FileId id, Pace pace, std::size_t buffer_bytes, std::uint32_t version,
          OnRecipe on_recipe)
      : encoder(id, version >= kRecipesFormatVersion || on_recipe == OnRecipe::kFail),
        format_version(version),
        pace_(pace),
        buffer_bytes_(buffer_bytes),
        hold_(keyspace) {}

  void start(Version first) override {
    const std::scoped_lock lock(mutex);
    watermark = first;
    changed.notify_all();
  }

  void consume(std::span<const FeedEvent> events, Version reached) override {
    const std::scoped_lock lock(mutex);
    if (pace_ == Pace::kGiveUp && !end && encoder.buffer.size() > buffer_bytes_) {
      end = Error{"changes came faster than the checkpoint was taken"};
    }
    const auto needs_databases = [](const FeedEvent& event) {
      return event.changes_databases() || event.database != 0;
    };
    if (!end && format_version < kDatabasesFormatVersion &&
        std::ranges::any_of(events, needs_databases)) {
      outgrow_format(kDatabasesFormatVersion);
    }
    if (!end) {
      append(events);
      watermark = reached;
    }
    note_change();
  }

  void interrupt() override { finish({"the data was replaced during the checkpoint"}); }

  bool wants_whole_values() const override { return false; }

  void finish(Error reason) {
    const std::scoped_lock lock(mutex);
    end = end.value_or(std::move(reason));
    note_change();
  }

  void outgrow_format(std::uint32_t needed) {
    end = Error{needed == kRecipesFormatVersion
                    ? "the data needs a later format, for an edit to a large value"
                    : "the data needs a later format, for a flush or a database other than 0"};
    needed_format = needed;
  }

  void note_change() {
    if (encoder.has_stored_recipe() && format_version < kRecipesFormatVersion) {
      outgrow_format(kRecipesFormatVersion);
    }
    buffered_bytes = encoder.buffer.size();
    hold_.set(pace_ == Pace::kHoldWriters && !end && is_ahead());
    changed.notify_all();
  }

  std::mutex mutex;
  std::condition_variable changed;
  CheckpointEncoder encoder;
  const std::uint32_t format_version;
  std::atomic<Version> watermark{kNoVersion};
  std::atomic<std::size_t> buffered_bytes{0};
  std::atomic<std::uint32_t> needed_format{0};
  std::uint64_t page_bytes = 0;
  std::optional<Error> end;  // Why no more changes are taken.

 private:
  // Holding changes to the pace of the pages bounds the log's growth during a checkpoint.
  bool is_ahead() const {
    return encoder.buffer.size() > buffer_bytes_ ||
           ((!encoder.has_begun || !encoder.unread.empty()) &&
            change_bytes_ > page_bytes + buffer_bytes_);
  }

  void append(std::span<const FeedEvent> events) {
    for (const FeedEvent& event : events) {
      // A swap holds the next page up, so a run of them must not go on for ever.
      change_bytes_ += event.kind == EventKind::kSwap ? kPageBytes : 0;
      change_bytes_ += event.key.size() + carried_bytes(event);
    }
    encoder.add_changes(events);
  }

  const Pace pace_;
  const std::size_t buffer_bytes_;
  WriteHold hold_;
  std::uint64_t change_bytes_ = 0;
};

CheckpointStream::CheckpointStream(Keyspace& keyspace, FileId id, Pace pace,
                                   std::size_t buffer_bytes, bool is_replicated,
                                   std::uint32_t format_version, OnRecipe on_recipe)
    : keyspace_(keyspace),
      session_(keyspace, Waiting::kNever),
      changes_(
          std::make_shared<Changes>(keyspace, id, pace, buffer_bytes, format_version, on_recipe)),
      output_(std::make_unique<Rope>()),
      output_reader_(std::make_unique<RopeReader>()) {
  changes_->encoder.buffer.append(encode_header(
      FileKind::kCheckpoint, id, is_replicated ? std::uint32_t{kReplicated} : 0, format_version));
  keyspace_.store().defragmentation->begin_checkpoint();
  keyspace_.subscribe(changes_);
}

CheckpointStream::~CheckpointStream() {
  cancel();
  keyspace_.unsubscribe(changes_);
  keyspace_.store().defragmentation->end_checkpoint();
}

void CheckpointStream::cancel() {
  changes_->finish({"the checkpoint was cancelled"});
}

std::uint32_t CheckpointStream::needed_format() const {
  return changes_->needed_format.load();
}

std::size_t CheckpointStream::buffered_bytes() const {
  return changes_->buffered_bytes.load();
}

Version CheckpointStream::watermark() const {
  return changes_->watermark.load();
}

Result<std::string_view> CheckpointStream::read() {
  if (output_reader_->at_end() && !next_version_) {
    if (const Result<Done> refilled = refill(); !refilled) {
      return refilled.error();
    }
  }
  return output_reader_->read();
}

Result<Done> CheckpointStream::refill() {
  *output_ = {};
  Changes& changes = *changes_;
  std::unique_lock lock(changes.mutex);
  changes.changed.wait(lock, [&] {
    if (last_page_moment_) {
      return changes.end || !changes.encoder.buffer.empty() ||
             changes.watermark >= *last_page_moment_;
    }
    return changes.end || changes.watermark != kNoVersion;
  });
  if (changes.end) {
    return *changes.end;
  }

  if (!last_page_moment_) {
    while (!changes.end &&
           !((changes.encoder.has_begun || bound_by_last_keys()) && append_page())) {
      keyspace_.flush_feed();
      changes.changed.wait(lock);
    }
    if (changes.end) {
      return *changes.end;
    }
  } else if (changes.watermark >= *last_page_moment_) {
    next_version_ = changes.watermark.load();
    changes.encoder.begin_frame();
    changes.encoder.end_frame(FrameKind::kDone, *next_version_);
    changes.end = Error{"the checkpoint is complete"};
  }
  std::swap(*output_, changes.encoder.buffer);
  changes.note_change();
  if (has_outgrown_format()) {
    return *changes.end;
  }
  *output_reader_ = RopeReader(*output_);
  return Done{};
}

// Call it after reading, since a swap may become visible to the Batch at any time.
bool CheckpointStream::has_every_swap(Batch& batch) const {
  return batch.databases().newest(batch.guard()).last_swap < changes_->watermark;
}

// Keys added beyond the last one come as changes. Otherwise the scan could chase ascending keys for
// ever. False if it must wait for a swap.
bool CheckpointStream::bound_by_last_keys() {
  std::vector<DatabaseId> databases;
  {
    Batch batch(session_);
    for (const Catalog::Row& row : batch.databases().newest(batch.guard()).rows()) {
      databases.push_back(row.database);
    }
    // A flush that is not yet visible has left the newest catalog already.
    for (const Catalog::Row& row :
         batch.databases().as_of(batch.guard(), keyspace_.next_version()).rows()) {
      databases.push_back(row.database);
    }
  }
  std::map<DatabaseId, KeyRange> unread;
  for (const DatabaseId database : databases) {
    KeyRange rest;
    bool found = false;
    for (bool is_exhausted = unread.contains(database); !found && !is_exhausted;) {
      Batch batch(session_);
      batch.select(database);
      is_exhausted = batch.scan_stored(rest, Direction::kReverse, kPageEntries, [&](const Record&) {
        found = true;
        return false;
      });
    }
    if (found) {
      unread.emplace(database, std::move(rest));
    }
  }
  if (Batch batch(session_); !has_every_swap(batch)) {
    return false;
  }
  if (!unread.empty() &&
      format_version_for({.database = unread.rbegin()->first}) > changes_->format_version) {
    changes_->outgrow_format(kDatabasesFormatVersion);
  }
  changes_->encoder.unread = std::move(unread);
  changes_->encoder.has_begun = true;
  return true;
}

// False if it must wait for a swap.
bool CheckpointStream::append_page() {
  Changes& changes = *changes_;
  const DatabaseId database =
      changes.encoder.unread.empty() ? 0 : changes.encoder.unread.begin()->first;
  KeyRange rest =
      changes.encoder.unread.empty() ? KeyRange{"", ""} : changes.encoder.unread.begin()->second;
  Batch batch(session_);
  batch.select(database);
  std::vector<const Record*> page;
  std::size_t bytes = 0;
  bool is_last =
      batch.scan_stored(rest, Direction::kForward, kPageEntries, [&](const Record& record) {
        if (bytes >= kPageBytes) {
          return false;
        }
        bytes += kMostEventOverheadBytes + record.key().size() +
                 (record.is_large() ? kLeastLargeBytes : record.value_size());
        page.push_back(&record);
        return true;
      });
  if (!has_every_swap(batch)) {
    return false;
  }

  changes.encoder.begin_frame();
  for (const Record* const record : page) {
    if (changes.encoder.frame_bytes() >= kPageBytes) {
      rest = {std::string(record->key()), changes.encoder.unread.begin()->second.end};
      is_last = false;
      break;
    }
    const bool is_large = record->is_large();
    changes.encoder.add({.version = record->version(),
                         .key = record->key(),
                         .value = is_large ? std::string_view() : record->value(),
                         .deadline = record->deadline(),
                         .database = database,
                         .shared_value = is_large ? &record->large_part().value : nullptr});
  }
  changes.encoder.end_frame();
  changes.page_bytes += changes.encoder.frame_bytes();
  if (is_last) {
    changes.encoder.unread.erase(database);
  } else {
    changes.encoder.unread[database] = std::move(rest);
  }
  if (changes.encoder.unread.empty()) {
    last_page_moment_ = keyspace_.next_version();
    keyspace_.flush_feed();
  }
  return true;
}

Result<std::uint64_t> write_checkpoint(CheckpointStream& stream, Directory& directory,
                                       const std::string& name) {
  const Result<std::unique_ptr<File>> file = directory.create(name);
  if (!file) {
    return file.error();
  }
  std::uint64_t written = 0;
  std::uint64_t synced = 0;
  while (true) {
    const Result<std::string_view> bytes = stream.read();
    if (!bytes) {
      return bytes.error();
    }
    written += bytes->size();
    Result<Done> done = (*file)->write(*bytes);
    if (done && (bytes->empty() || written - synced >= kSyncEveryBytes)) {
      done = (*file)->sync();
      synced = written;
    }
    if (!done) {
      return done.error();
    }
    if (bytes->empty()) {
      return written;
    }
  }
}

}  // namespace floe::disk
