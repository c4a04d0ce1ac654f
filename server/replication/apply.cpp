#include "floe/server/replication/apply.h"

#include <algorithm>

#include "floe/storage/keyspace/batch.h"

namespace floe::replication {
namespace {

constexpr std::size_t kEventsPerBatch = 256;

Error too_large() {
  return {"the primary's data does not fit this server's max-memory; raise it"};
}

Error damaged() {
  return {"the primary sent damaged data"};
}

}  // namespace

Result<Done> CheckpointLoader::load(std::string_view bytes) {
  pending_ += bytes;
  std::string_view rest = pending_;
  if (id_ == 0 && rest.size() >= disk::kHeaderBytes) {
    const auto id = disk::decode_header(rest, disk::FileKind::kCheckpoint);
    if (!id) {
      return Error{"cannot read the primary's checkpoint: " + id.error().problem};
    }
    id_ = *id;
    offset_ = disk::kHeaderBytes;
    rest.remove_prefix(disk::kHeaderBytes);
  }
  while (id_ != 0 && !rest.empty()) {
    const disk::Frame frame = disk::parse_frame(rest, id_, offset_);
    if (frame.state == disk::Frame::State::kDamaged || frame.size > kMaxUnappliedBytes ||
        next_version_) {
      return damaged();
    }
    if (frame.state == disk::Frame::State::kIncomplete) {
      break;
    }
    if (Result<Done> loaded = load_frame(frame); !loaded) {
      return loaded;
    }
    offset_ += frame.size;
    rest.remove_prefix(frame.size);
  }
  pending_.erase(0, pending_.size() - rest.size());
  return Done{};
}

Result<Done> CheckpointLoader::load_frame(const disk::Frame& frame) {
  if (frame.kind == disk::FrameKind::kDone && frame.mark != kNoVersion) {
    next_version_ = frame.mark;
    return Done{};
  }
  if (frame.kind != disk::FrameKind::kData || !disk::decode_events(frame.payload, events_)) {
    return damaged();
  }
  if (!Batch(session_).restore(events_)) {
    return too_large();
  }
  return Done{};
}

Result<Done> apply_events(Keyspace& keyspace, Session& session, std::string_view encoded,
                          Version watermark) {
  std::vector<FeedEvent> events;
  if (!disk::decode_events(encoded, events) || watermark >= disk::kVersionLimit ||
      watermark < keyspace.next_version() ||
      !std::ranges::is_sorted(events, {}, &FeedEvent::version) ||
      (!events.empty() && events.back().version >= watermark)) {
    return damaged();
  }
  std::span<const FeedEvent> rest(
      std::ranges::lower_bound(events, keyspace.next_version(), {}, &FeedEvent::version),
      events.end());
  while (!rest.empty()) {
    std::size_t count = std::min(rest.size(), kEventsPerBatch);
    while (count < rest.size() && rest[count].version == rest[count - 1].version) {
      ++count;
    }
    if (!Batch(session).restore(rest.first(count))) {
      return too_large();
    }
    rest = rest.subspan(count);
  }
  keyspace.advance_to(watermark);
  return Done{};
}

}  // namespace floe::replication
