// The manifest says which files make up the data, so that a missing or foreign one is noticed. It
// is replaced whole, by a rename.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/storage/disk/directory.h"
#include "floe/storage/disk/format.h"

namespace floe::disk {

inline constexpr const char* kManifestName = "manifest.floe";
inline constexpr const char* kCheckpointName = "checkpoint.floe";
inline constexpr const char* kUnfinishedCheckpointName = "checkpoint.tmp";

// One file of the log.
struct Segment {
  static constexpr std::uint64_t kOpen = 0;

  std::uint64_t number = 0;
  FileId id = 0;
  std::uint64_t length = kOpen;  // Once it is closed, all these bytes are durable.

  std::string name() const;
  static std::optional<std::uint64_t> number_of(std::string_view name);
};

// A checkpoint, and the log that follows it.
struct Chain {
  static constexpr FileId kNoCheckpoint = 0;

  FileId checkpoint = kNoCheckpoint;
  std::vector<Segment> segments;
  Version complete_below = kNoVersion;  // It holds every change below this, and perhaps more.
  std::string label = {};               // What its owner says of the data, such as its history.
};

struct Manifest {
  Version version_ceiling = kNoVersion;  // Above every version that can have been handed out.
  std::uint64_t next_segment = 1;
  // More than one while a checkpoint is being replaced; the checkpoint that is there picks its own.
  std::vector<Chain> chains;

  // Of its header. The format version is the latest that any of the files needs.
  std::uint32_t flags = 0;
  std::uint32_t format_version = kFirstFormatVersion;

  static std::optional<Manifest> decode(std::string_view payload);

  // Reads the second frame, which the first release did not write. False if it is malformed.
  bool decode_labels(std::string_view payload);

  // Durable once this returns. After a failure, either the old or the new one may be in force.
  Result<Done> store(Directory& directory) const;
};

}  // namespace floe::disk
