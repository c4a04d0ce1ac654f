// The change feed: every write, in version order, for watchers, the log and replicas.
//
// Each writer copies its own stamped writes to its own buffer, and one Merger merges the buffers up
// to a watermark below which nothing is missing. Versions have gaps, so the buffers cannot give
// that watermark. Instead a writer publishes a lower bound of the version clock before it installs
// anything, and withdraws it after it has appended; the watermark is the least of those bounds and
// the clock.
//
// Progress:  appending is wait-free. A stalled writer holds the watermark back, and once the feed
//            is full, other writers wait. They also wait while a consumer that is behind holds
//            them.
// Memory:    `max_bytes`, plus for each writer one block, one transaction and one Batch's deletes.
#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <vector>

#include "floe/storage/keyspace/feed/event_buffer.h"
#include "floe/storage/lockfree/registry.h"
#include "floe/storage/lockfree/wakeup.h"

namespace floe {

class ChangeFeed {
 public:
  struct Request {
    std::shared_ptr<FeedConsumer> consumer;
    bool attaches = true;
  };

  ChangeFeed(std::size_t max_bytes, std::size_t block_bytes)
      : max_bytes_(max_bytes), block_bytes_(block_bytes) {}

  // A writer asks once each time that it pins the epoch, so a grace period after this turns true,
  // every write is fed.
  bool is_active() const { return active_.load(); }

  bool is_full() const { return backlog_bytes_.load() > max_bytes_; }

  bool is_held() const { return holds_.load() != 0; }
  bool is_congested() const { return is_held() || is_full(); }

  // These sleep until the feed is not full, or not held. The caller must have no FeedWriter open.
  void await_room();
  void await_release();

  void hold() { holds_.fetch_add(1); }
  void release();

  std::size_t max_bytes() const { return max_bytes_; }

  // How many times an event may be in memory at once: here, and with each consumer.
  std::size_t copies() const { return copies_.load(std::memory_order_relaxed); }

  // The most that any consumer wants.
  Detail detail() const { return detail_.load(); }

  void request(Request request);

  // Has the Merger deliver what is left, detach all consumers and rest until resume(), and waits
  // for that. No writer may be feeding.
  void suspend();
  void resume();

  void wake_merger() {
    if (!stirred_.load()) {
      stirred_.store(true);
      merger_wakeup_.notify();
    }
  }

 private:
  friend class FeedWriter;
  friend class Merger;

  enum class State : std::uint8_t { kRunning, kSuspending, kSuspended };

  static constexpr Version kNoBound = std::numeric_limits<Version>::max();

  struct Source {
    Atomic<Version> bound{kNoBound};
    EventBuffer buffer;
  };

  const std::size_t max_bytes_;
  const std::size_t block_bytes_;
  Atomic<bool> active_{false};
  std::atomic<std::size_t> copies_{0};  // relaxed: an estimate orders nothing.
  std::atomic<Detail> detail_{Detail::kStates};
  Atomic<std::uint32_t> holds_{0};
  Registry<Source> sources_;

  alignas(kCacheLineBytes) Atomic<std::size_t> backlog_bytes_{0};
  Atomic<bool> stirred_{false};  // Something has happened since the Merger last looked.
  Atomic<State> state_{State::kRunning};
  Wakeup merger_wakeup_;
  Wakeup room_wakeup_;

  std::mutex requests_mutex_;  // On no key's path.
  std::vector<Request> requests_;
};

// One thread's way into the feed.
class FeedWriter {
 public:
  explicit FeedWriter(ChangeFeed& feed) : feed_(feed), source_(feed.sources_.acquire()) {}
  FeedWriter(const FeedWriter&) = delete;
  FeedWriter& operator=(const FeedWriter&) = delete;
  ~FeedWriter() { feed_.sources_.release(source_); }

  // No event until close() will have a version below `bound`.
  void open(Version bound) { source_.bound.store(bound); }

  // In version order.
  void append(const FeedEvent& event) {
    source_.buffer.append(event, feed_.block_bytes_, feed_.backlog_bytes_);
  }

  void close() {
    source_.buffer.publish();
    source_.bound.store(ChangeFeed::kNoBound);
    feed_.wake_merger();
  }

 private:
  ChangeFeed& feed_;
  ChangeFeed::Source& source_;
};

}  // namespace floe
