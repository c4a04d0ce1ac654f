#include "floe/storage/disk/checkpoint_stream.h"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>

#include "floe/storage/disk/rope.h"
#include "floe/storage/keyspace/databases/databases.h"

namespace floe::disk {
namespace {

constexpr std::size_t kPageBytes = std::size_t{124} * 1024;  // Most pages fit one piece of a Rope.
constexpr std::size_t kPageEntries = 4096;

// Syncing on the way keeps the log's own syncs from queueing behind one huge one.
constexpr std::uint64_t kSyncEveryBytes = std::uint64_t{32} * 1024 * 1024;

}  // namespace

// What the feed's thread and the reading thread share. All of it changes under `mutex`.
class CheckpointStream::Changes final : public FeedConsumer {
 public:
  Changes(Keyspace& keyspace, FileId id, Pace pace, std::size_t buffer_bytes, std::uint32_t version)
      : frames(id),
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
    if (pace_ == Pace::kGiveUp && !end && buffer.size() > buffer_bytes_) {
      end = Error{"changes came faster than the checkpoint was taken"};
    }
    if (!end && std::ranges::any_of(events, [this](const FeedEvent& event) {
          return format_version_for(event) > format_version;
        })) {
      outgrow_format();
    }
    if (!end) {
      append(events);
      watermark = reached;
    }
    note_change();
  }

  void interrupt() override { finish({"the data was replaced during the checkpoint"}); }

  void finish(Error reason) {
    const std::scoped_lock lock(mutex);
    end = end.value_or(std::move(reason));
    note_change();
  }

  void outgrow_format() {
    end = Error{"the data needs a later format, for a flush or a database other than 0"};
    has_outgrown_format = true;
  }

  void note_change() {
    buffered_bytes = buffer.size();
    hold_.set(pace_ == Pace::kHoldWriters && !end && is_ahead());
    changed.notify_all();
  }

  std::mutex mutex;
  std::condition_variable changed;
  FrameWriter frames;
  const std::uint32_t format_version;
  Rope buffer;
  bool has_begun = false;  // Until then, every key is unread.
  std::map<DatabaseId, KeyRange> unread;
  std::atomic<Version> watermark{kNoVersion};
  std::atomic<std::size_t> buffered_bytes{0};
  std::atomic<bool> has_outgrown_format{false};
  std::uint64_t page_bytes = 0;
  std::optional<Error> end;  // Why no more changes are taken.

 private:
  // Holding changes to the pace of the pages bounds the log's growth during a checkpoint.
  bool is_ahead() const {
    return buffer.size() > buffer_bytes_ ||
           ((!has_begun || !unread.empty()) && change_bytes_ > page_bytes + buffer_bytes_);
  }

  // Notes what the event does to the unread keys. Returns whether the checkpoint needs the event.
  bool take(const FeedEvent& event) {
    if (event.kind == EventKind::kSwap) {
      // A swap holds the next page up, so a run of them must not go on for ever.
      change_bytes_ += kPageBytes;
      auto one = unread.extract(event.database);
      auto other = unread.extract(event.other_database);
      if (one) {
        one.key() = event.other_database;
      }
      if (other) {
        other.key() = event.database;
      }
      unread.insert(std::move(one));
      unread.insert(std::move(other));
    }
    const auto range = unread.find(event.database);
    return has_begun && (event.changes_databases() || range == unread.end() ||
                         !range->second.contains(event.key));
  }

  void append(std::span<const FeedEvent> events) {
    bool has_frame = false;
    for (const FeedEvent& event : events) {
      change_bytes_ += event.key.size() + event.value.size();
      if (!take(event)) {
        continue;
      }
      if (!std::exchange(has_frame, true)) {
        buffer.begin_frame();
      }
      buffer.append(event);
    }
    if (has_frame) {
      buffer.end_frame(frames, FrameKind::kData, 0);
    }
  }

  const Pace pace_;
  const std::size_t buffer_bytes_;
  WriteHold hold_;
  std::uint64_t change_bytes_ = 0;
};

CheckpointStream::CheckpointStream(Keyspace& keyspace, FileId id, Pace pace,
                                   std::size_t buffer_bytes, bool is_replicated,
                                   std::uint32_t format_version)
    : keyspace_(keyspace),
      session_(keyspace, Waiting::kNever),
      changes_(std::make_shared<Changes>(keyspace, id, pace, buffer_bytes, format_version)),
      output_(std::make_unique<Rope>()) {
  changes_->buffer.append(encode_header(
      FileKind::kCheckpoint, id, is_replicated ? std::uint32_t{kReplicated} : 0, format_version));
  keyspace_.subscribe(changes_);
}

CheckpointStream::~CheckpointStream() {
  cancel();
  keyspace_.unsubscribe(changes_);
}

void CheckpointStream::cancel() {
  changes_->finish({"the checkpoint was cancelled"});
}

bool CheckpointStream::has_outgrown_format() const {
  return changes_->has_outgrown_format.load();
}

std::size_t CheckpointStream::buffered_bytes() const {
  return changes_->buffered_bytes.load();
}

Version CheckpointStream::watermark() const {
  return changes_->watermark.load();
}

Result<std::string_view> CheckpointStream::read() {
  if (unread_output_.empty() && !next_version_) {
    if (const Result<Done> refilled = refill(); !refilled) {
      return refilled.error();
    }
  }
  if (unread_output_.empty()) {
    return std::string_view();
  }
  const std::string_view piece = unread_output_.back();
  unread_output_.pop_back();
  return piece;
}

Result<Done> CheckpointStream::refill() {
  *output_ = {};
  Changes& changes = *changes_;
  std::unique_lock lock(changes.mutex);
  changes.changed.wait(lock, [&] {
    if (last_page_moment_) {
      return changes.end || !changes.buffer.empty() || changes.watermark >= *last_page_moment_;
    }
    return changes.end || changes.watermark != kNoVersion;
  });
  if (changes.end) {
    return *changes.end;
  }

  if (!last_page_moment_) {
    while (!changes.end && !((changes.has_begun || bound_by_last_keys()) && append_page())) {
      keyspace_.flush_feed();
      changes.changed.wait(lock);
    }
    if (changes.end) {
      return *changes.end;
    }
  } else if (changes.watermark >= *last_page_moment_) {
    next_version_ = changes.watermark.load();
    changes.buffer.begin_frame();
    changes.buffer.end_frame(changes.frames, FrameKind::kDone, *next_version_);
    changes.end = Error{"the checkpoint is complete"};
  }
  std::swap(*output_, changes.buffer);
  changes.note_change();
  unread_output_ = output_->pieces();
  std::ranges::reverse(unread_output_);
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
      is_exhausted = batch.scan(rest, Direction::kReverse, kPageEntries, [&](const Record&) {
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
    changes_->outgrow_format();
  }
  changes_->unread = std::move(unread);
  changes_->has_begun = true;
  return true;
}

// False if it must wait for a swap.
bool CheckpointStream::append_page() {
  Changes& changes = *changes_;
  const DatabaseId database = changes.unread.empty() ? 0 : changes.unread.begin()->first;
  KeyRange rest = changes.unread.empty() ? KeyRange{"", ""} : changes.unread.begin()->second;
  Batch batch(session_);
  batch.select(database);
  std::vector<const Record*> page;
  std::size_t bytes = 0;
  const bool is_last =
      batch.scan(rest, Direction::kForward, kPageEntries, [&](const Record& record) {
        if (bytes >= kPageBytes) {
          return false;
        }
        bytes += kMostEventOverheadBytes + record.key().size() + record.value().size();
        page.push_back(&record);
        return true;
      });
  if (!has_every_swap(batch)) {
    return false;
  }

  const std::size_t start = changes.buffer.size();
  changes.buffer.begin_frame();
  for (const Record* const record : page) {
    changes.buffer.append(FeedEvent{.version = record->version(),
                                    .key = record->key(),
                                    .value = record->value(),
                                    .deadline = record->deadline(),
                                    .large_value = record->large_value(),
                                    .database = database});
  }
  changes.buffer.end_frame(changes.frames, FrameKind::kData, 0);
  changes.page_bytes += changes.buffer.size() - start;
  if (is_last) {
    changes.unread.erase(database);
  } else {
    changes.unread[database] = std::move(rest);
  }
  if (changes.unread.empty()) {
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
