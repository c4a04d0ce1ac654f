#include "floe/server/protocols/resp/feed_listener.h"

#include <utility>

namespace floe::resp {

// The feed may keep a tap, and call it, after the listener is gone.
class FeedListener::Tap final : public FeedConsumer {
 public:
  Tap(std::weak_ptr<FeedListener> listener, Detail detail)
      : listener_(std::move(listener)), detail_(detail) {}

  void start(Version /*first*/) override {
    if (const auto listener = listener_.lock()) {
      listener->on_start(*this);
    }
  }

  void consume(std::span<const FeedEvent> events, Version watermark) override {
    if (const auto listener = listener_.lock()) {
      listener->consume(events, watermark);
    }
  }

  Detail detail() const override { return detail_; }
  bool wants_whole_values() const override { return false; }

  void interrupt() override {
    if (const auto listener = listener_.lock()) {
      listener->on_interrupt(*this);
    }
  }

 private:
  const std::weak_ptr<FeedListener> listener_;
  const Detail detail_;
};

void FeedListener::refresh() {
  const std::scoped_lock lock(mutex_);
  const bool is_wanted = wants_events();
  if (is_wanted && tap_ == nullptr) {
    tap_ = std::make_shared<Tap>(weak_from_this(), detail_);
    is_attaching_ = true;
    keyspace_.subscribe(tap_);
  } else if (!is_wanted && tap_ != nullptr) {
    keyspace_.unsubscribe(std::exchange(tap_, nullptr));
    has_gap_ = false;
    resume_parked();
  }
}

bool FeedListener::park_until_attached(ConnectionHandle& handle) {
  const std::scoped_lock lock(mutex_);
  if (!is_attaching_) {
    return false;
  }
  if (keyspace_.mode() == Mode::kLoading) {
    has_gap_ = true;
    return false;
  }
  parked_.push_back(handle.park());
  return true;
}

void FeedListener::resume_parked() {
  is_attaching_ = false;
  for (const ResumeToken& token : std::exchange(parked_, {})) {
    token.resume();
  }
}

void FeedListener::on_start(const Tap& tap) {
  const std::scoped_lock lock(mutex_);
  if (tap_.get() == &tap) {
    if (std::exchange(has_gap_, false)) {
      note_gap();
    }
    resume_parked();
  }
}

void FeedListener::on_interrupt(const Tap& tap) {
  {
    const std::scoped_lock lock(mutex_);
    if (tap_.get() != &tap) {
      return;
    }
    tap_ = nullptr;
    has_gap_ = true;
    note_gap();
    resume_parked();
  }
  refresh();
}

}  // namespace floe::resp
