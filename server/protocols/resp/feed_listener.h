// A user of the change feed that is attached only while it has someone to tell, since the feed adds
// a cost to every write.
#pragma once

#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::resp {

class FeedListener : public std::enable_shared_from_this<FeedListener> {
 public:
  FeedListener(const FeedListener&) = delete;
  FeedListener& operator=(const FeedListener&) = delete;
  virtual ~FeedListener() = default;

  // Call after anything that may change wants_events().
  void refresh();

  // Attaching to the feed takes a moment, and a client must miss no event after it is told that it
  // listens. Returns whether the job was parked; it is resumed once the events flow.
  bool park_until_attached(ConnectionHandle& handle);

 protected:
  FeedListener(Keyspace& keyspace, Detail detail) : keyspace_(keyspace), detail_(detail) {}

  Keyspace& keyspace() const { return keyspace_; }

 private:
  class Tap;

  virtual bool wants_events() const = 0;

  // As FeedConsumer::consume().
  virtual void consume(std::span<const FeedEvent> events, Version watermark) = 0;

  // A load changes the keys without any event. This is called as it begins, and again once the
  // events flow.
  virtual void note_gap() {}

  void on_start(const Tap& tap);
  void on_interrupt(const Tap& tap);
  void resume_parked();

  Keyspace& keyspace_;
  const Detail detail_;

  std::mutex mutex_;
  std::shared_ptr<FeedConsumer> tap_;  // A new one for each attachment.
  bool is_attaching_ = false;
  bool has_gap_ = false;             // Clients have gone on while no events flowed.
  std::vector<ResumeToken> parked_;  // One for each connection at most.
};

}  // namespace floe::resp
