// What a consumer of the change feed sees.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "floe/storage/index/record.h"

namespace floe {

// Why a key changed.
enum class Cause : std::uint8_t { kSet, kDelete, kExpire, kEvict };

// A label that a protocol gives its command's writes. It means nothing to storage.
using Origin = std::uint8_t;
inline constexpr Origin kNoOrigin = 0;

// One key's whole new state. The events of a transaction share a version, and are in key order.
struct FeedEvent {
  // Whether a command asked for it, and it is no expiry or eviction.
  bool is_write() const { return cause == Cause::kSet || cause == Cause::kDelete; }

  Version version = kNoVersion;
  Cause cause = Cause::kSet;
  Origin origin = kNoOrigin;
  bool created = false;  // A set of a key that was absent.
  std::string_view key = {};
  std::string_view value = {};
  std::optional<UnixMillis> deadline = std::nullopt;
  // If set, a consumer may keep the value by sharing its block, with no copy.
  const OutsideValue* large_value = nullptr;
};

// Called on the feed's one thread, which every consumer shares, so it should neither wait nor do
// I/O. A consumer that cannot keep up buffers the events and stops the writers with a WriteHold.
class FeedConsumer {
 public:
  FeedConsumer() = default;
  FeedConsumer(const FeedConsumer&) = delete;
  FeedConsumer& operator=(const FeedConsumer&) = delete;
  virtual ~FeedConsumer() = default;

  // Every event from version `first` on will follow, and no earlier one. A read that begins after
  // this call sees every earlier write.
  virtual void start(Version first) = 0;

  // Events in version order, and never part of a transaction. They are valid during the call.
  // Afterwards the consumer has had every event below `watermark`.
  virtual void consume(std::span<const FeedEvent> events, Version watermark) = 0;

  // The keyspace is being replaced wholesale, as on a replica that starts afresh. The consumer is
  // detached, and what it knows of keys and versions no longer holds.
  virtual void interrupt() = 0;
};

}  // namespace floe
