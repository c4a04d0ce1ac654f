// Publishes keyspace notifications. It listens to the change feed only while notifications are on
// and some client could receive one.
#pragma once

#include <atomic>
#include <memory>

#include "floe/server/base/event_classes.h"
#include "floe/server/protocols/resp/channels.h"
#include "floe/server/protocols/resp/feed_listener.h"

namespace floe::resp {

class Notifier final : public FeedListener {
 public:
  Notifier(Keyspace& keyspace, std::shared_ptr<Channels> channels, EventClasses classes)
      : FeedListener(keyspace, Detail::kOrder), channels_(std::move(channels)), classes_(classes) {}

  EventClasses classes() const { return classes_.load(); }
  void set_classes(EventClasses classes);

  // The feed knows nothing of reads, so the commands report their misses while this is true.
  bool wants_misses() const {
    return classes().announces_misses() && channels_->has_keyspace_listeners();
  }
  void announce_miss(DatabaseId database, std::string_view key);

 private:
  bool wants_events() const override;
  void consume(std::span<const FeedEvent> events, Version watermark) override;

  void announce_transaction(std::span<const FeedEvent> events);
  void announce_flush(const FeedEvent& flush);
  void announce_if_new(const FeedEvent& event);
  void announce(const FeedEvent& event);
  void announce(char event_class, std::string_view name, const FeedEvent& event);

  const std::shared_ptr<Channels> channels_;
  std::atomic<EventClasses> classes_;
};

}  // namespace floe::resp
