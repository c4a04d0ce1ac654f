// Distributes the change feed to all watchers, as one consumer. The hub is attached to the feed
// only while there are watchers, so a server that nobody watches keeps no feed for them.
//
// One lock guards the hub. The feed's thread holds it for each delivery; otherwise only starting
// and ending a watch take it. A watcher never waits for its client: it accepts its events or is
// dropped.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include "floe/server/services/watch/range_set.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::watch {

// A watcher is called under the hub's lock, from any thread, and must neither wait nor call the
// hub.
class Watcher {
 public:
  explicit Watcher(KeyRange range, DatabaseId database = 0)
      : range_(std::move(range)), database_(database) {}
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  virtual ~Watcher() = default;

  const KeyRange& range() const { return range_; }

  // As FeedConsumer::start.
  virtual void start(Version first) = 0;

  // Receives the watcher's events in version order, and never only part of a transaction's.
  // Returning false drops the watcher. A flush comes as a delete for each key; of many keys, the
  // first come in parts with lower versions.
  virtual bool deliver(std::span<const FeedEvent* const> events) = 0;

  // As FeedConsumer::interrupt, and also when its database is swapped. It may come in place of
  // start().
  virtual void interrupt() = 0;

 private:
  friend class Hub;

  const KeyRange range_;
  const DatabaseId database_;
  Version first_ = kNoVersion;
  std::vector<const FeedEvent*> matches_;  // Its events in the current delivery.
};

// Create it with make_shared. The keyspace must outlive the last watcher.
class Hub : public std::enable_shared_from_this<Hub> {
 public:
  explicit Hub(Keyspace& keyspace) : keyspace_(keyspace) {}

  // Call within a Batch that is not loading. If the feed is running, the watcher starts at once.
  void add(const std::shared_ptr<Watcher>& watcher);

  // The watcher is not called afterwards. It may have been dropped already.
  void remove(const Watcher& watcher);

 private:
  class Attachment;

  void start(Version first);
  void consume(std::span<const FeedEvent> events);
  std::vector<Watcher*> watchers_of(const FeedEvent& event);
  bool match_flushed_keys(Watcher& watcher, const FeedEvent& flush, std::deque<FeedEvent>& deletes);
  void interrupt();
  void erase(const Watcher& watcher);

  Keyspace& keyspace_;
  std::mutex mutex_;
  RangeSet<Watcher> watchers_;
  std::shared_ptr<FeedConsumer> attachment_;  // Null while there is no watcher.
  bool is_started_ = false;
};

}  // namespace floe::watch
