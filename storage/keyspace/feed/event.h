// What a consumer of the change feed sees.
#pragma once

#include <cstddef>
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

// The number of a database. Database 0 is the one that a client uses unless it chooses another.
using DatabaseId = std::uint16_t;
inline constexpr std::size_t kMaxDatabases = 8192;

enum class EventKind : std::uint8_t {
  kState,   // One key's whole new state.
  kNotice,  // One write of a transaction, with no value. It changes nothing.
  kFlush,   // The database has lost all its keys.
  kSwap,    // Two databases have exchanged their keys.
};

// How much a consumer is told of the writes within a transaction. If a transaction has notices,
// they list all its writes in the order in which they were made.
enum class Detail : std::uint8_t {
  kStates,   // No notices.
  kRepeats,  // Notices if the states leave out a write, as when a key is written twice.
  kOrder,    // Also if the states are in another order than the writes.
};

class Table;

// The events of a transaction share a version. Its states follow its flushes and swaps, and are in
// the order of their databases and keys.
struct FeedEvent {
  // Whether a command asked for it, and it is no expiry or eviction.
  bool is_write() const {
    return kind != EventKind::kNotice && (cause == Cause::kSet || cause == Cause::kDelete);
  }

  bool changes_databases() const { return kind == EventKind::kFlush || kind == EventKind::kSwap; }

  Version version = kNoVersion;
  Cause cause = Cause::kSet;
  Origin origin = kNoOrigin;
  bool created = false;  // A set of a key that was absent.
  std::string_view key = {};
  std::string_view value = {};
  std::optional<UnixMillis> deadline = std::nullopt;
  // If set, a consumer may keep the value by sharing its block, with no copy.
  const OutsideValue* large_value = nullptr;

  EventKind kind = EventKind::kState;
  DatabaseId database = 0;
  DatabaseId other_database = 0;  // Of a swap.
  Table* flushed = nullptr;       // What a flush removed, if anything.

  // The rest is for the storage library and the server. See FeedConsumer::wants_whole_values().

  // A large value of the feed, in place of `value` and `large_value`.
  const LargeValue* shared_value = nullptr;
  // How to make the value from stored ones. From the feed it is only the recipe's head.
  std::string_view recipe = {};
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

  // It must not change while the consumer is attached.
  virtual Detail detail() const { return Detail::kStates; }

  // Whether each event must have its value in `value`, which takes a copy of a large value for
  // each edit. Otherwise a large value is in `shared_value`. It must not change either.
  virtual bool wants_whole_values() const { return true; }
};

}  // namespace floe
