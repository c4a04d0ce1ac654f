#include "floe/storage/keyspace/feed/merger.h"

#include <algorithm>
#include <deque>
#include <iterator>
#include <utility>

#include "floe/common/check.h"
#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/feed/whole_values.h"
#include "floe/storage/keyspace/store.h"

namespace floe {
namespace {

// A delivery ends at the first transaction boundary after this many events.
constexpr std::size_t kEventsPerDelivery = 1024;

// Writers do not wake a napping merger, so a busy feed costs them no system calls.
constexpr std::chrono::microseconds kBusyNap{200};

}  // namespace

Merger::Merger(Keyspace& keyspace) : store_(keyspace.store()), feed_(store_.feed) {}

void Merger::apply_requests() {
  std::vector<ChangeFeed::Request> requests;
  {
    const std::scoped_lock lock(feed_.requests_mutex_);
    requests.swap(feed_.requests_);
  }
  for (ChangeFeed::Request& request : requests) {
    if (request.attaches) {
      subscribers_.push_back({std::move(request.consumer), std::nullopt});
    } else {
      std::erase_if(subscribers_, [&](const Subscriber& subscriber) {
        return subscriber.consumer == request.consumer;
      });
    }
  }

  const bool wanted = !subscribers_.empty();
  if (!requests.empty()) {
    feed_.copies_.store(wanted ? 1 + subscribers_.size() : 0, std::memory_order_relaxed);
    Detail detail = Detail::kStates;
    for (const Subscriber& subscriber : subscribers_) {
      detail = std::max(detail, subscriber.consumer->detail());
    }
    feed_.detail_.store(detail);
  }
  if (wanted != feed_.is_active()) {
    feed_.active_.store(wanted);
    activated_in_ = wanted ? std::optional(store_.epochs.now()) : std::nullopt;
  }
}

bool Merger::start_subscribers() {
  if (activated_in_) {
    store_.epochs.advance();
    if (!store_.epochs.grace_passed(*activated_in_)) {
      return false;
    }
    activated_in_.reset();
  }
  for (Subscriber& subscriber : subscribers_) {
    if (!subscriber.first) {
      subscriber.first = store_.versions.now();
      subscriber.consumer->start(*subscriber.first);
    }
  }
  return true;
}

Version Merger::gather(Version watermark) {
  const auto later = [](const Head& left, const Head& right) {
    return left.event.version > right.event.version;
  };
  const auto offer = [&](EventBuffer& buffer) {
    if (const std::optional<FeedEvent> event = buffer.front();
        event && event->version < watermark) {
      heads_.push_back({*event, &buffer});
      std::ranges::push_heap(heads_, later);
    }
  };
  heads_.clear();
  events_.clear();
  feed_.sources_.for_each([&](ChangeFeed::Source& source) { offer(source.buffer); });

  while (!heads_.empty()) {
    std::ranges::pop_heap(heads_, later);
    const Head head = heads_.back();
    heads_.pop_back();
    const Version last = events_.empty() ? kNoVersion : events_.back().version;
    check(head.event.version >= last, "each writer appends in version order");
    if (events_.size() >= kEventsPerDelivery && head.event.version != last) {
      return head.event.version;
    }
    events_.push_back(head.event);
    head.buffer->pop();
    offer(*head.buffer);
  }
  return watermark;
}

void Merger::deliver(Version watermark) {
  const auto is_notice = [](const FeedEvent& event) { return event.kind == EventKind::kNotice; };
  const bool has_notices = std::ranges::any_of(events_, is_notice);
  changes_.clear();
  if (has_notices) {
    std::ranges::remove_copy_if(events_, std::back_inserter(changes_), is_notice);
  }
  for (const Subscriber& subscriber : subscribers_) {
    if (subscriber.first && watermark >= *subscriber.first) {
      const std::vector<FeedEvent>& events =
          has_notices && subscriber.consumer->detail() == Detail::kStates ? changes_ : events_;
      const auto first =
          std::ranges::lower_bound(events, *subscriber.first, {}, &FeedEvent::version);
      if (subscriber.consumer->wants_whole_values()) {
        deliver_whole(*subscriber.consumer, {first, events.end()}, watermark);
      } else {
        subscriber.consumer->consume({first, events.end()}, watermark);
      }
    }
  }
  for (const FeedEvent& event : events_) {
    if (event.flushed != nullptr) [[unlikely]] {
      event.flushed->note_announced();
    }
  }
}

// A delivery ends after each transaction with an edited value, so that few copies exist at once.
void Merger::deliver_whole(FeedConsumer& consumer, std::span<const FeedEvent> events,
                           Version watermark) {
  if (std::ranges::none_of(events, &FeedEvent::shared_value)) {
    consumer.consume(events, watermark);
    return;
  }
  std::vector<FeedEvent> joined;
  std::deque<OutsideValue> values;
  bool has_copy = false;
  for (const FeedEvent& event : events) {
    if (has_copy && event.version != joined.back().version) {
      consumer.consume(joined, event.version);
      joined.clear();
      values.clear();
      has_copy = false;
    }
    const LargeValue* const value = event.shared_value;
    has_copy = has_copy || (value != nullptr && !value->is_flat());
    joined.push_back(value == nullptr ? event : with_whole_value(event, values.emplace_back()));
  }
  consumer.consume(joined, watermark);
}

void Merger::interrupt_subscribers() {
  for (const Subscriber& subscriber : std::exchange(subscribers_, {})) {
    subscriber.consumer->interrupt();
  }
  // The versions that are loaded may be lower.
  delivered_ = kNoVersion;
  feed_.state_.store(ChangeFeed::State::kSuspended);
}

bool Merger::step() {
  feed_.stirred_.store(false);
  const ChangeFeed::State state = feed_.state_.load();
  if (state == ChangeFeed::State::kSuspended) {
    return false;
  }
  apply_requests();
  const bool all_started = start_subscribers();

  // The clock first: a writer whose bound we then miss draws only later versions.
  Version watermark = store_.versions.now();
  feed_.sources_.for_each([&](const ChangeFeed::Source& source) {
    watermark = std::min(watermark, source.bound.load());
  });
  // A writer may publish a bound that it read long ago; none of its events is that old.
  watermark = std::max(watermark, delivered_);

  const Version reached = gather(watermark);
  if (reached > std::exchange(delivered_, reached)) {
    deliver(reached);
  }
  feed_.sources_.for_each(
      [&](ChangeFeed::Source& source) { source.buffer.release_consumed(feed_.backlog_bytes_); });
  is_behind_ = reached < watermark;
  if (state == ChangeFeed::State::kSuspending && !is_behind_) {
    interrupt_subscribers();
  }
  feed_.room_wakeup_.notify_all();
  return !events_.empty() || !all_started;
}

void Merger::run() {
  while (!stopping_.load()) {
    if (!step()) {
      feed_.merger_wakeup_.sleep_unless(
          [this] { return feed_.stirred_.load() || stopping_.load(); });
    } else if (!is_behind_) {
      nap(kBusyNap);
    }
  }
  do {
    step();
  } while (is_behind_);
}

void Merger::stop() {
  stopping_.store(true);
  feed_.merger_wakeup_.notify_all();
}

}  // namespace floe
