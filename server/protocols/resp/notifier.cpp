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

bool is_relocation(const FeedEvent& from, const FeedEvent& to) {
  const auto verb = static_cast<Verb>(from.origin);
  return (verb == Verb::kRename || verb == Verb::kMove) && from.cause == Cause::kDelete &&
         to.origin == from.origin && to.cause == Cause::kSet;
}

}  // namespace

void Notifier::set_classes(EventClasses classes) {
  classes_.store(classes);
  refresh();
}

bool Notifier::wants_events() const {
  return classes().announces_changes() && channels_->has_keyspace_listeners();
}

void Notifier::consume(std::span<const FeedEvent> events, Version /*watermark*/) {
  while (!events.empty()) {
    const auto later = std::ranges::find_if(
        events, [&](const FeedEvent& event) { return event.version != events.front().version; });
    announce_transaction({events.begin(), later});
    events = {later, events.end()};
  }
}

void Notifier::announce_miss(DatabaseId database, std::string_view key) {
  announce('m', "keymiss", {.key = key, .database = database});
}

// If a transaction has notices, they tell of all its writes, and its states add nothing.
void Notifier::announce_transaction(std::span<const FeedEvent> events) {
  const bool has_notices =
      std::ranges::find(events, EventKind::kNotice, &FeedEvent::kind) != events.end();
  const EventKind told = has_notices ? EventKind::kNotice : EventKind::kState;
  for (auto event = events.begin(); event != events.end(); ++event) {
    if (event->kind == EventKind::kFlush) {
      announce_flush(*event);
    } else if (event->kind == told) {
      // Redis announces a key's new place before it says that the key has left the old one.
      const auto next = event + 1;
      const bool relocates =
          next != events.end() && next->kind == told && is_relocation(*event, *next);
      announce_if_new(relocates ? *next : *event);
      announce(*event);
      if (relocates) {
        announce(*++event);
      }
    }
  }
}

// The walk may be long, so it is made only if someone could hear of it.
void Notifier::announce_flush(const FeedEvent& flush) {
  const auto is_heard = [&] {
    const EventClasses wanted = classes();
    const bool by_key =
        wanted.has('K') && channels_->may_match(fmt::format("__keyspace@{}__:", flush.database));
    return wanted.has('g') &&
           (by_key || (wanted.has('E') && channels_->count_receivers(fmt::format(
                                              "__keyevent@{}__:del", flush.database)) != 0U));
  };
  std::size_t announced = 0;
  if (is_heard()) {
    for_each_flushed_key(keyspace(), flush, {}, [&](std::string_view key) {
      announce('g', "del", {.key = key, .database = flush.database});
      return ++announced % kFlushedKeysPerVersion != 0 || is_heard();
    });
  }
}

void Notifier::announce_if_new(const FeedEvent& event) {
  const auto verb = static_cast<Verb>(event.origin);
  // In Redis, these commands delete the key that they replace, so the key is always new.
  const bool recreates = verb == Verb::kRename || verb == Verb::kCopy || verb == Verb::kRestore;
  if (event.cause == Cause::kSet && (event.created || recreates)) {
    announce('n', "new", event);
  }
}

void Notifier::announce(const FeedEvent& event) {
  const auto verb = static_cast<Verb>(event.origin);
  const Notice notice = notice_of(event.cause, verb);
  if (!notice.name.empty()) {
    announce(notice.event_class, notice.name, event);
  }
  if (event.cause == Cause::kSet && verb == Verb::kSetWithDeadline) {
    announce('g', "expire", event);
  }
}

void Notifier::announce(char event_class, std::string_view name, const FeedEvent& event) {
  // A miss is announced on a worker, which must not be held up.
  const std::size_t max_cost =
      event_class == 'm' ? Channels::kMaxMatchingCost : std::numeric_limits<std::size_t>::max();
  const EventClasses wanted = classes();
  if (wanted.has(event_class) && wanted.has('K')) {
    channels_->publish(fmt::format("__keyspace@{}__:{}", event.database, event.key), name,
                       max_cost);
  }
  if (wanted.has(event_class) && wanted.has('E')) {
    channels_->publish(fmt::format("__keyevent@{}__:{}", event.database, name), event.key,
                       max_cost);
  }
}

}  // namespace floe::resp
