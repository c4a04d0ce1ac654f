// Merges the writers' buffers by version and hands the events to the feed's consumers.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "floe/storage/keyspace/feed/change_feed.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe {

// A keyspace has one.
class Merger {
 public:
  explicit Merger(Keyspace& keyspace);

  // Delivers what is ready, or a bounded part of it. False if there is nothing more to do until a
  // writer or a request stirs the feed.
  bool step();

  // Works and sleeps until another thread calls stop(), and then delivers what is left.
  void run();
  void stop();

 private:
  struct Subscriber {
    std::shared_ptr<FeedConsumer> consumer;
    std::optional<Version> first;  // Absent until it has started.
  };

  struct Head {
    FeedEvent event;
    EventBuffer* buffer;
  };

  void apply_requests();

  // False while some must wait for a grace period.
  bool start_subscribers();

  // Fills events_ with those below `watermark`, and returns the watermark that it reached.
  Version gather(Version watermark);
  void deliver(Version watermark);
  static void deliver_whole(FeedConsumer& consumer, std::span<const FeedEvent> events,
                            Version watermark);
  void interrupt_subscribers();

  Store& store_;
  ChangeFeed& feed_;
  std::vector<Subscriber> subscribers_;
  std::optional<Epoch> activated_in_;  // Set until every writer must have seen the feed active.
  Version delivered_ = kNoVersion;     // The last watermark.
  bool is_behind_ = false;             // The last step left events that were ready.
  std::vector<Head> heads_;
  std::vector<FeedEvent> events_;
  std::vector<FeedEvent> changes_;  // events_ without its notices, if it has any.
  Atomic<bool> stopping_{false};
};

}  // namespace floe
