#include "floe/server/services/watch/hub.h"

namespace floe::watch {

// One attachment of the hub to the feed. The feed may call a consumer for a moment after it is
// detached, and by then the hub may be gone, or waiting for a later attachment to start.
class Hub::Attachment final : public FeedConsumer {
 public:
  explicit Attachment(std::weak_ptr<Hub> hub) : hub_(std::move(hub)) {}

  void start(Version first) override {
    if_current([&](Hub& hub) { hub.start(first); });
  }

  void consume(std::span<const FeedEvent> events, Version /*watermark*/) override {
    if (!events.empty()) {
      if_current([&](Hub& hub) { hub.consume(events); });
    }
  }

  void interrupt() override {
    if_current([](Hub& hub) { hub.interrupt(); });
  }

 private:
  template <typename Action>
  void if_current(const Action& action) {
    if (const std::shared_ptr<Hub> hub = hub_.lock()) {
      const std::scoped_lock lock(hub->mutex_);
      if (hub->attachment_.get() == this) {
        action(*hub);
      }
    }
  }

  const std::weak_ptr<Hub> hub_;
};

void Hub::add(const std::shared_ptr<Watcher>& watcher) {
  const std::scoped_lock lock(mutex_);
  watchers_.insert(watcher);
  if (attachment_ == nullptr) {
    is_started_ = false;
    attachment_ = std::make_shared<Attachment>(weak_from_this());
    keyspace_.subscribe(attachment_);
  } else if (is_started_) {
    // Under the lock, so that no event from this version on has been delivered yet.
    watcher->first_ = keyspace_.next_version();
    watcher->start(watcher->first_);
  }
}

void Hub::remove(const Watcher& watcher) {
  const std::scoped_lock lock(mutex_);
  erase(watcher);
}

void Hub::erase(const Watcher& watcher) {
  watchers_.erase(watcher);
  if (watchers_.empty() && attachment_ != nullptr) {
    keyspace_.unsubscribe(std::exchange(attachment_, nullptr));
  }
}

void Hub::start(Version first) {
  is_started_ = true;
  watchers_.for_each([&](Watcher& watcher) {
    watcher.first_ = first;
    watcher.start(first);
  });
}

void Hub::consume(std::span<const FeedEvent> events) {
  std::vector<Watcher*> matched;
  for (const FeedEvent& event : events) {
    watchers_.for_each_containing(event.key, [&](Watcher& watcher) {
      if (event.version < watcher.first_) {
        return;
      }
      if (watcher.matches_.empty()) {
        matched.push_back(&watcher);
      }
      watcher.matches_.push_back(&event);
    });
  }
  for (Watcher* watcher : matched) {
    if (!watcher->deliver(std::exchange(watcher->matches_, {}))) {
      erase(*watcher);
    }
  }
}

void Hub::interrupt() {
  watchers_.for_each([](Watcher& watcher) { watcher.interrupt(); });
  watchers_.clear();
  attachment_.reset();
}

}  // namespace floe::watch
