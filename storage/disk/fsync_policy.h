#pragma once

#include <cstdint>

namespace floe::disk {

// When the log is synced: kNever does it only every half minute, and no writer waits for that.
// Under every policy it is also synced at a checkpoint and at a clean stop.
enum class FsyncPolicy : std::uint8_t { kAlways, kEverySecond, kNever };

}  // namespace floe::disk
