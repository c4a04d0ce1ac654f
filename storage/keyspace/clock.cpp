#include "floe/storage/keyspace/clock.h"

#include <chrono>

namespace floe {
namespace {

class WallClock final : public Clock {
 public:
  UnixMillis now_ms() const override {
    const auto now = std::chrono::system_clock::now();
    return std::chrono::floor<std::chrono::milliseconds>(now).time_since_epoch().count();
  }

  SleepLimit sleep_limit(UnixMillis deadline) const override {
    return WallTime(std::chrono::milliseconds(deadline));
  }
};

}  // namespace

const Clock& wall_clock() {
  static const WallClock clock;
  return clock;
}

}  // namespace floe
