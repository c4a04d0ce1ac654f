#include "floe/server/services/watch/hub.h"

#include "floe/storage/keyspace/databases/flushed_keys.h"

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

  bool wants_whole_values() const override { return false; }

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
  std::deque<FeedEvent> deletes;
  for (const FeedEvent& event : events) {
    if (event.kind == EventKind::kState) [[likely]] {
      watchers_.for_each_containing(event.key, [&](Watcher& watcher) {
        if (event.version < watcher.first_ || event.database != watcher.database_) {
          return;
        }
        if (watcher.matches_.empty()) {
          matched.push_back(&watcher);
        }
        watcher.matches_.push_back(&event);
      });
      continue;
    }
    for (Watcher* const watcher : watchers_of(event)) {
      // Earlier versions go first. A flush of its database is the first event of this one.
      std::erase(matched, watcher);
      bool goes_on =
          watcher->matches_.empty() || watcher->deliver(std::exchange(watcher->matches_, {}));
      if (goes_on && event.kind == EventKind::kSwap) {
        watcher->interrupt();
      }
      goes_on = goes_on && event.kind == EventKind::kFlush &&
                match_flushed_keys(*watcher, event, deletes);
      if (!goes_on) {
        erase(*watcher);
      } else if (!watcher->matches_.empty()) {
        matched.push_back(watcher);
      }
    }
  }
  for (Watcher* watcher : matched) {
    if (!watcher->deliver(std::exchange(watcher->matches_, {}))) {
      erase(*watcher);
    }
  }
}

std::vector<Watcher*> Hub::watchers_of(const FeedEvent& event) {
  std::vector<Watcher*> found;
  watchers_.for_each([&](Watcher& watcher) {
    const bool is_other =
        event.kind == EventKind::kSwap && watcher.database_ == event.other_database;
    if (event.version >= watcher.first_ && (watcher.database_ == event.database || is_other)) {
      found.push_back(&watcher);
    }
  });
  return found;
}

// Delivers all but the last part of the deletes. That one is added to `deletes`, and to the
// watcher's matches, which the transaction's other writes will join. False if the watcher is to be
// dropped.
bool Hub::match_flushed_keys(Watcher& watcher, const FeedEvent& flush,
                             std::deque<FeedEvent>& deletes) {
  const std::size_t start = deletes.size();
  const auto match_part = [&](Version version) {
    for (std::size_t i = start; i < deletes.size(); ++i) {
      deletes[i].version = version;
      watcher.matches_.push_back(&deletes[i]);
    }
  };
  Version version = first_version_of(flush);
  bool goes_on = true;
  for_each_flushed_key(keyspace_, flush, watcher.range(), [&](std::string_view key) {
    if (deletes.size() - start == kFlushedKeysPerVersion) {
      match_part(version++);
      goes_on = watcher.deliver(std::exchange(watcher.matches_, {}));
      deletes.resize(start);
    }
    deletes.push_back({.cause = Cause::kDelete, .key = key, .database = flush.database});
    return goes_on;
  });
  if (goes_on) {
    match_part(flush.version);
  }
  return goes_on;
}

void Hub::interrupt() {
  watchers_.for_each([](Watcher& watcher) { watcher.interrupt(); });
  watchers_.clear();
  attachment_.reset();
}

}  // namespace floe::watch
