// Reads a data directory, and changes nothing in it. Applying the events in the order given, with
// no regard to their versions, yields the data.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/storage/disk/manifest.h"

namespace floe::disk {

enum class OnFault : std::uint8_t {
  kStop,
  kKeepPrefix,  // Takes every intact part of the checkpoint, and the log up to its first fault.
  kKeepAll,     // Also takes the log beyond its faults.
};

struct Fault {
  std::string path;
  std::uint64_t offset = 0;
  std::string problem;
  bool is_newer_format = false;  // Reading always stops at such a file.

  std::string text() const;
};

struct Recovered {
  std::vector<Fault> faults;
  std::vector<std::string> warnings;
  bool has_manifest = false;
  Manifest manifest;  // With the one chain that was read, and all its segments closed.
  Version next_version = 1;
  std::uint64_t events = 0;
  std::uint64_t checkpoint_bytes = 0;
  std::uint64_t log_bytes = 0;
  Version newest_write = kNoVersion;                   // Expiry and eviction aside.
  std::uint32_t format_version = kFirstFormatVersion;  // The latest that any event needs.
};

struct Progress {
  std::uint64_t bytes_read = 0;
  std::uint64_t total_bytes = 0;
  bool is_replicated = false;  // As the headers say.
};

// Gets one frame's events at a time. Its error ends the recovery.
using Apply = FunctionRef<Result<Done>(std::span<const FeedEvent>, Progress)>;

// Fails only if the disk or `apply` does.
Result<Recovered> recover(Directory& directory, OnFault policy, Apply apply);

}  // namespace floe::disk
