// Offline work on a data directory. Neither function changes it.
#pragma once

#include <cstdint>

#include "floe/storage/disk/recovery.h"

namespace floe::disk {

// Reads every byte, in little memory, and lists every fault.
Result<Recovered> verify(Directory& source);

struct Salvaged {
  Recovered source;
  std::uint64_t keys = 0;
};

// Loads what `policy` keeps of `source` into memory, and writes it as a checkpoint to `target`,
// which must be empty. That is marked as replicated if the source is, or if `is_replicated`.
Result<Salvaged> salvage(Directory& source, OnFault policy, Directory& target,
                         bool is_replicated = false);

}  // namespace floe::disk
