// Publishes the change feed as keyspace notifications. The feed adds a cost to every write, so the
// notifier is attached only while notifications are on and some client could receive one.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "floe/server/base/event_classes.h"
#include "floe/server/protocols/resp/channels.h"
#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::resp {

class Notifier : public std::enable_shared_from_this<Notifier> {
 public:
  Notifier(Keyspace& keyspace, std::shared_ptr<Channels> channels, EventClasses classes)
      : keyspace_(keyspace), channels_(std::move(channels)), classes_(classes) {}

  EventClasses classes() const { return classes_.load(); }
  void set_classes(EventClasses classes);

  // Call after subscriptions have changed.
  void refresh();

  // Attaching to the feed takes a moment, and a client must miss no event after it is told that it
  // has subscribed. Returns whether the job was parked; it is resumed once the events flow.
  bool park_until_attached(ConnectionHandle& handle);

 private:
  class Tap;

  void on_start(const Tap& tap);
  void on_interrupt(const Tap& tap);
  void announce_transaction(std::span<const FeedEvent> events);
  void announce_flush(const FeedEvent& flush);
  void announce(const FeedEvent& event);
  void announce(char event_class, std::string_view name, const FeedEvent& event);
  void resume_parked();

  Keyspace& keyspace_;
  const std::shared_ptr<Channels> channels_;
  std::atomic<EventClasses> classes_;

  std::mutex mutex_;
  std::shared_ptr<FeedConsumer> tap_;  // A new one for each attachment.
  bool is_attaching_ = false;
  std::vector<ResumeToken> parked_;  // One for each connection at most.
};

}  // namespace floe::resp
