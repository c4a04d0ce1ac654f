#pragma once

#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "floe/common/check.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe::testing {

// Keeps a copy of all that the change feed delivers, and checks the watermarks.
class RecordingConsumer final : public FeedConsumer {
 public:
  struct Copy {
    Version version;
    Cause cause;
    std::string key;
    std::string value;
    std::optional<UnixMillis> deadline;
  };

  void start(Version first) override {
    const std::scoped_lock lock(mutex_);
    watermark_ = first;
  }

  void consume(std::span<const FeedEvent> events, Version watermark) override {
    const std::scoped_lock lock(mutex_);
    for (const FeedEvent& event : events) {
      check(watermark_ != kNoVersion && event.version >= watermark_ && event.version < watermark,
            "an event lies between the watermarks before and after it");
      events_.push_back({event.version, event.cause, std::string(event.key),
                         std::string(event.value), event.deadline});
    }
    watermark_ = watermark;
  }

  void interrupt() override { start(kNoVersion); }

  // kNoVersion until it has started, and after an interruption.
  Version watermark() const {
    const std::scoped_lock lock(mutex_);
    return watermark_;
  }

  std::vector<Copy> events() const {
    const std::scoped_lock lock(mutex_);
    return events_;
  }

 private:
  mutable std::mutex mutex_;
  Version watermark_ = kNoVersion;
  std::vector<Copy> events_;
};

}  // namespace floe::testing
