#include "floe/server/protocols/native/watches.h"

#include <algorithm>

#include "floe/server/protocols/native/reply.h"

namespace floe::native {
namespace {

// Messages gather to this size before they are pushed.
constexpr std::size_t kPushBytes = std::size_t{64} * 1024;

v1::EventKind kind_of(Cause cause) {
  switch (cause) {
    case Cause::kSet:
      return v1::EVENT_KIND_SET;
    case Cause::kDelete:
      return v1::EVENT_KIND_DELETE;
    case Cause::kExpire:
      return v1::EVENT_KIND_EXPIRE;
    case Cause::kEvict:
      break;
  }
  return v1::EVENT_KIND_EVICT;
}

// The fields of a v1::Event. They bypass the generated code, since every consumer of the feed
// waits while they are encoded.
struct EventFields {
  EventFields(const FeedEvent& event, bool keys_only)
      : kind(static_cast<std::uint64_t>(kind_of(event.cause))),
        key(event.key),
        value(keys_only ? ValueView() : ValueView(event)),
        deadline(event.cause == Cause::kSet ? event.deadline : std::nullopt) {}

  std::size_t size() const {
    return WireWriter::varint_field_size(kind) + WireWriter::bytes_field_size(key.size()) +
           (value.empty() ? 0 : WireWriter::bytes_field_size(value.size())) +
           (deadline ? WireWriter::varint_field_size(static_cast<std::uint64_t>(*deadline)) : 0);
  }

  void write(WireWriter& out) const {
    out.begin_bytes_field(v1::WatchEvents::kEventsFieldNumber, size());
    out.varint_field(v1::Event::kKindFieldNumber, kind);
    out.bytes_field(v1::Event::kKeyFieldNumber, key);
    if (!value.empty()) {
      out.bytes_field(v1::Event::kValueFieldNumber, value);
    }
    if (deadline) {
      out.varint_field(v1::Event::kExpiresAtMsFieldNumber, static_cast<std::uint64_t>(*deadline));
    }
  }

  std::uint64_t kind;
  std::string_view key;
  ValueView value;
  std::optional<UnixMillis> deadline;
};

std::size_t bytes_of(const KeyRange& range) {
  return range.start.size() + (range.end ? range.end->size() : 0);
}

}  // namespace

// The job goes straight to a worker, so that the reply is written before any event.
void Watch::start(Version first) {
  first_version_.store(first);
  token_.resume(Resume::kQueue);
}

bool Watch::deliver(std::span<const FeedEvent* const> events) {
  std::string frames;
  while (!events.empty()) {
    const auto later = std::ranges::find_if(
        events, [&](const FeedEvent* event) { return event->version != events.front()->version; });
    const bool is_encoded = encode({events.begin(), later}, frames);
    events = {later, events.end()};
    if (is_encoded && !events.empty() && frames.size() < kPushBytes) {
      continue;
    }
    if (token_.handle().push(frames) != ConnectionHandle::Push::kQueued || !is_encoded) {
      end(v1::WATCH_END_REASON_FELL_BEHIND);
      return false;
    }
    frames.clear();
  }
  return true;
}

void Watch::interrupt() {
  if (first_version() != kNoVersion) {
    end(v1::WATCH_END_REASON_DATA_REPLACED);
    return;
  }
  has_ended_.store(true);
  token_.resume(Resume::kQueue);
}

// Appends one version's events as one frame, unless that would be too long.
bool Watch::encode(std::span<const FeedEvent* const> events, std::string& frames) const {
  std::size_t size = WireWriter::varint_field_size(id()) + WireWriter::kFixed64FieldSize;
  for (const FeedEvent* event : events) {
    size += WireWriter::bytes_field_size(EventFields(*event, options_.keys_only).size());
  }
  if (size > options_.max_message_bytes) {
    return false;
  }
  const std::size_t payload_size = WireWriter::bytes_field_size(v1::Response::kWatchEvents, size);
  const std::size_t start = frames.size();
  frames.resize(start + varint_size(payload_size) + payload_size);

  WireWriter out(&frames[start]);
  out.varint(payload_size);
  out.begin_bytes_field(v1::Response::kWatchEvents, size);
  out.varint_field(v1::WatchEvents::kWatchIdFieldNumber, id());
  out.fixed64_field(v1::WatchEvents::kVersionFieldNumber, events.front()->version);
  for (const FeedEvent* event : events) {
    EventFields(*event, options_.keys_only).write(out);
  }
  return true;
}

void Watch::end(v1::WatchEndReason reason) {
  v1::Response notice;
  notice.mutable_watch_ended()->set_watch_id(id());
  notice.mutable_watch_ended()->set_reason(reason);
  has_ended_.store(true);
  token_.handle().push_notice(framed(notice));
}

Watches::~Watches() {
  for (const auto& [id, watch] : watches_) {
    hub_.remove(*watch);
  }
}

bool Watches::has_any() const {
  return std::ranges::any_of(watches_,
                             [](const auto& entry) { return !entry.second->has_ended(); });
}

bool Watches::has_room_for(const KeyRange& range) {
  std::erase_if(watches_, [](const auto& entry) { return entry.second->has_ended(); });
  std::size_t bytes = bytes_of(range);
  for (const auto& [id, watch] : watches_) {
    bytes += bytes_of(watch->range());
  }
  return watches_.size() < kMaxWatches && bytes <= kMaxBoundsBytes;
}

void Watches::add(std::shared_ptr<Watch> watch) {
  watches_.emplace(watch->id(), watch);
  hub_.add(watch);
  unanswered_ = std::move(watch);
}

bool Watches::stop(std::uint64_t id) {
  const auto found = watches_.find(id);
  if (found == watches_.end()) {
    return false;
  }
  hub_.remove(*found->second);
  return !found->second->has_ended();
}

}  // namespace floe::native
