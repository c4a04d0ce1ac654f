// Applies a primary's checkpoint and changes to a replica's keyspace. All the bytes are validated.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/storage/disk/format.h"
#include "floe/storage/keyspace/session.h"

namespace floe::replication {

// The most that a replica holds before it can apply it: one frame, or one transaction's events.
inline constexpr std::uint64_t kMaxUnappliedBytes = std::uint64_t{4} << 30U;

inline constexpr std::string_view kDoesNotFit =
    "the primary's data does not fit this server's max-memory; raise it";

inline constexpr std::string_view kLacksBase =
    "an edit to a large value lacks the value that it was made from, so a full sync follows";

// Loads a checkpoint into a keyspace in Mode::kLoading. It buffers one frame and one chunk at most.
class CheckpointLoader {
 public:
  explicit CheckpointLoader(Session& session) : session_(session) {}

  // Takes the checkpoint's next bytes, which may be cut anywhere. Do not call it again after a
  // failure.
  Result<Done> load(std::string_view bytes);

  // Set once the last frame has come.
  std::optional<Version> next_version() const { return next_version_; }

  Version newest_write() const { return newest_write_; }

 private:
  Result<Done> load_frame(const disk::Frame& frame);

  Session& session_;
  std::string pending_;
  disk::FileId id_ = 0;
  std::uint64_t offset_ = 0;  // The offset of pending_ in the checkpoint.
  std::vector<FeedEvent> events_;
  std::optional<Version> next_version_;
  Version newest_write_ = kNoVersion;
};

// Applies encoded events on a replica. Skips those below the keyspace's next version, and then
// advances that version to `watermark`. After a failure, some whole transactions may have been
// applied. Raises `newest_write` to the last write that was applied.
Result<Done> apply_events(Keyspace& keyspace, Session& session, std::string_view encoded,
                          Version watermark, Version& newest_write);

// Whether the checkpoint that begins with these bytes has no key in its first page.
bool begins_empty(std::string_view checkpoint);

}  // namespace floe::replication
