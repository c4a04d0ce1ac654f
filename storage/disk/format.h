// The bytes of the log, the checkpoint and the manifest, which docs/internals/storage-format.md
// gives in full. Each is a header and then frames. Nothing here does I/O.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/common/result.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe::disk {

// The newest format, and the first. Data stays in the first until it needs more, so that an older
// release can still open it.
inline constexpr std::uint32_t kFormatVersion = 3;
inline constexpr std::uint32_t kFirstFormatVersion = 1;
inline constexpr std::uint32_t kDatabasesFormatVersion = 2;
inline constexpr std::uint32_t kRecipesFormatVersion = 3;
inline constexpr std::size_t kHeaderBytes = 32;
inline constexpr std::size_t kFrameHeaderBytes = 32;
inline constexpr std::size_t kMostEventOverheadBytes = 28;   // Beside its key and value.
inline constexpr Version kVersionLimit = Version{3} << 61U;  // Leaves the clock room below 2^63.

enum class FileKind : std::uint8_t { kLog, kCheckpoint, kManifest };

// Tells one file from all others. Never 0.
using FileId = std::uint64_t;

FileId random_file_id();

// What a header says of its file. A reader may ignore any of them.
enum HeaderFlag : std::uint8_t {
  kRarelySynced = 1U << 0U,  // A log that is written under FsyncPolicy::kNever.
  kReplicated = 1U << 1U,    // Other servers hold this data too.
  kRestored = 1U << 2U,      // A manifest whose data came from a checkpoint that stood alone.
  kLabelled = 1U << 3U,      // A manifest that has a second frame.
};

std::string encode_header(FileKind kind, FileId id, std::uint32_t flags = 0,
                          std::uint32_t format_version = kFirstFormatVersion);

// Of a header that decode_header() accepts.
std::uint32_t header_flags(std::string_view bytes);

struct HeaderFault {
  std::string problem;
  bool is_newer_format = false;
};

Result<FileId, HeaderFault> decode_header(std::string_view bytes, FileKind kind);

enum class FrameKind : std::uint8_t {
  kData,  // Events. In a log, `mark` is how many of the file's bytes were durable before it.
  kDone,  // A checkpoint's last. It holds exactly the changes below version `mark`.
  kList,  // The manifest.
};

// A frame's checksum covers its file's id and its offset there, so that no stale or misplaced
// bytes, nor a value that imitates a frame, can pass for one.
class FrameWriter {
 public:
  explicit FrameWriter(FileId id, std::uint64_t offset = kHeaderBytes) : id_(id), offset_(offset) {}

  // Append the payload to `out` between these two.
  void begin(std::string& out);
  void end(std::string& out, FrameKind kind, std::uint64_t mark);

  // The same for a payload in pieces: writes its kFrameHeaderBytes at `header`.
  void seal(char* header, std::span<const std::string_view> payload, FrameKind kind,
            std::uint64_t mark);

  // Of the next frame.
  std::uint64_t offset() const { return offset_; }

 private:
  FileId id_;
  std::uint64_t offset_;
  std::size_t start_ = 0;
};

struct Frame {
  enum class State : std::uint8_t { kComplete, kIncomplete, kDamaged };

  State state = State::kIncomplete;
  FrameKind kind = FrameKind::kData;
  std::uint64_t mark = 0;
  std::string_view payload;
  std::uint64_t size = kFrameHeaderBytes;  // With its header. If incomplete, the least it can be.
};

// Parses the frame at the start of `bytes`, which lie at `offset` in the file with that `id`.
Frame parse_frame(std::string_view bytes, FileId id, std::uint64_t offset);

// The first format version that can hold the event.
inline std::uint32_t format_version_for(const FeedEvent& event) {
  if (!event.recipe.empty()) [[unlikely]] {
    return kRecipesFormatVersion;
  }
  return event.kind == EventKind::kState && event.database == 0 ? kFirstFormatVersion
                                                                : kDatabasesFormatVersion;
}

void append_event(std::string& out, const FeedEvent& event);
void append_event_without_value(std::string& out, const FeedEvent& event);

// Visits the bytes of an event's shared value that are stored: all, or its recipe's literal ones.
void for_each_large_piece(const FeedEvent& event, FunctionRef<void(std::string_view)> visit);

// Replaces `events` with those of a payload, into which they point. False if it is malformed.
bool decode_events(std::string_view payload, std::vector<FeedEvent>& events);

void append_u64(std::string& out, std::uint64_t value);

// Takes a little-endian integer off the front of `bytes`.
std::optional<std::uint64_t> take_u64(std::string_view& bytes);

}  // namespace floe::disk
