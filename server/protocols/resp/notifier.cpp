#include "floe/server/protocols/resp/notifier.h"

#include <algorithm>
#include <limits>

#include <fmt/core.h>

#include "floe/server/base/verb.h"
#include "floe/storage/keyspace/databases/flushed_keys.h"

namespace floe::resp {
namespace {

struct Notice {
  char event_class;
  std::string_view name;  // Empty if Redis announces nothing.
};

Notice notice_of_store(Verb verb) {
  switch (verb) {
    case Verb::kExpire:
      return {'g', "expire"};
    case Verb::kPersist:
      return {'g', "persist"};
    case Verb::kIncrement:
      return {'$', "incrby"};
    case Verb::kIncrementFloat:
      return {'$', "incrbyfloat"};
    case Verb::kAppend:
      return {'$', "append"};
    case Verb::kSetRange:
      return {'$', "setrange"};
    case Verb::kSetBit:
      return {'$', "setbit"};
    case Verb::kRename:
      return {'g', "rename_to"};
    case Verb::kMove:
      return {'g', "move_to"};
    case Verb::kCopy:
      return {'g', "copy_to"};
    case Verb::kRestore:
      return {'g', "restore"};
    case Verb::kPad:
      return {'$', ""};
    case Verb::kPlain:
    case Verb::kSetWithDeadline:
      break;
  }
  return {'$', "set"};
}

Notice notice_of(Cause cause, Verb verb) {
  switch (cause) {
    case Cause::kSet:
      return notice_of_store(verb);
    case Cause::kDelete:
      if (verb == Verb::kMove) {
        return {'g', "move_from"};
      }
      return {'g', verb == Verb::kRename ? "rename_from" : "del"};
    case Cause::kExpire:
      // In Redis, a command that sets a deadline in the past deletes the key.
      return verb == Verb::kExpire ? Notice{'g', "del"} : Notice{'x', "expired"};
    case Cause::kEvict:
      break;
  }
  return {'e', "evicted"};
}

}  // namespace

// The feed may keep a tap, and call it, after the notifier is gone.
class Notifier::Tap final : public FeedConsumer {
 public:
  explicit Tap(std::weak_ptr<Notifier> notifier) : notifier_(std::move(notifier)) {}

  void start(Version /*first*/) override {
    if (const auto notifier = notifier_.lock()) {
      notifier->on_start(*this);
    }
  }

  void consume(std::span<const FeedEvent> events, Version /*watermark*/) override {
    if (const auto notifier = notifier_.lock()) {
      while (!events.empty()) {
        const auto later = std::ranges::find_if(events, [&](const FeedEvent& event) {
          return event.version != events.front().version;
        });
        notifier->announce_transaction({events.begin(), later});
        events = {later, events.end()};
      }
    }
  }

  Detail detail() const override { return Detail::kOrder; }

  void interrupt() override {
    if (const auto notifier = notifier_.lock()) {
      notifier->on_interrupt(*this);
    }
  }

 private:
  const std::weak_ptr<Notifier> notifier_;
};

void Notifier::set_classes(EventClasses classes) {
  classes_.store(classes);
  refresh();
}

void Notifier::refresh() {
  const std::scoped_lock lock(mutex_);
  const bool is_wanted = classes().announces_anything() && channels_->has_keyspace_listeners();
  if (is_wanted && tap_ == nullptr) {
    tap_ = std::make_shared<Tap>(weak_from_this());
    is_attaching_ = true;
    keyspace_.subscribe(tap_);
  } else if (!is_wanted && tap_ != nullptr) {
    keyspace_.unsubscribe(std::exchange(tap_, nullptr));
    resume_parked();
  }
}

bool Notifier::park_until_attached(ConnectionHandle& handle) {
  const std::scoped_lock lock(mutex_);
  if (!is_attaching_ || keyspace_.mode() == Mode::kLoading) {
    return false;
  }
  parked_.push_back(handle.park());
  return true;
}

void Notifier::resume_parked() {
  is_attaching_ = false;
  for (const ResumeToken& token : std::exchange(parked_, {})) {
    token.resume();
  }
}

void Notifier::on_start(const Tap& tap) {
  const std::scoped_lock lock(mutex_);
  if (tap_.get() == &tap) {
    resume_parked();
  }
}

void Notifier::on_interrupt(const Tap& tap) {
  {
    const std::scoped_lock lock(mutex_);
    if (tap_.get() != &tap) {
      return;
    }
    tap_ = nullptr;
    resume_parked();
  }
  refresh();
}

// If a transaction has notices, they tell of all its writes, and its states add nothing.
void Notifier::announce_transaction(std::span<const FeedEvent> events) {
  const bool has_notices =
      std::ranges::find(events, EventKind::kNotice, &FeedEvent::kind) != events.end();
  for (const FeedEvent& event : events) {
    if (event.kind == (has_notices ? EventKind::kNotice : EventKind::kState)) {
      announce(event);
    } else if (event.kind == EventKind::kFlush) {
      announce_flush(event);
    }
  }
}

void Notifier::announce_flush(const FeedEvent& flush) {
  if (classes().has('g')) {
    for_each_flushed_key(keyspace_, flush, {}, [&](std::string_view key) {
      announce('g', "del", {.key = key, .database = flush.database});
      return channels_->has_keyspace_listeners();
    });
  }
}

void Notifier::announce(const FeedEvent& event) {
  const auto verb = static_cast<Verb>(event.origin);
  // In Redis, these commands delete the key that they replace, so the key is always new.
  const bool recreates = verb == Verb::kRename || verb == Verb::kCopy || verb == Verb::kRestore;
  if (event.cause == Cause::kSet && (event.created || recreates)) {
    announce('n', "new", event);
  }
  const Notice notice = notice_of(event.cause, verb);
  if (!notice.name.empty()) {
    announce(notice.event_class, notice.name, event);
  }
  if (event.cause == Cause::kSet && verb == Verb::kSetWithDeadline) {
    announce('g', "expire", event);
  }
}

void Notifier::announce(char event_class, std::string_view name, const FeedEvent& event) {
  constexpr std::size_t kAnyCost = std::numeric_limits<std::size_t>::max();
  const EventClasses wanted = classes();
  if (wanted.has(event_class) && wanted.has('K')) {
    channels_->publish(fmt::format("__keyspace@{}__:{}", event.database, event.key), name,
                       kAnyCost);
  }
  if (wanted.has(event_class) && wanted.has('E')) {
    channels_->publish(fmt::format("__keyevent@{}__:{}", event.database, name), event.key,
                       kAnyCost);
  }
}

}  // namespace floe::resp
