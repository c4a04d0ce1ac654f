// The policies for when the log is synced. kNever syncs only every half minute, and no writer waits
// for that. Under every policy the log is also synced at a checkpoint and at a clean stop.
#pragma once

#include <cstdint>

namespace floe::disk {

enum class FsyncPolicy : std::uint8_t { kAlways, kEverySecond, kNever };

}  // namespace floe::disk
