#include "floe/server/services/replication/apply.h"

#include <algorithm>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/transaction/exclusive_turn.h"

namespace floe::replication {
namespace {

constexpr std::size_t kEventsPerBatch = 256;

// Why the batch could not restore some events.
Error refusal_by(const Batch& batch) {
  return {std::string(batch.lacked_bases() > 0 ? kLacksBase : kDoesNotFit)};
}

Error damaged() {
  return {"the primary sent damaged data"};
}

void note_writes(std::span<const FeedEvent> events, Version& newest_write) {
  for (const FeedEvent& event : events) {
    newest_write = event.is_write() ? std::max(newest_write, event.version) : newest_write;
  }
}

}  // namespace

bool begins_empty(std::string_view checkpoint) {
  const auto id = disk::decode_header(checkpoint, disk::FileKind::kCheckpoint);
  if (!id) {
    return false;
  }
  const disk::Frame first =
      disk::parse_frame(checkpoint.substr(disk::kHeaderBytes), *id, disk::kHeaderBytes);
  return first.state == disk::Frame::State::kComplete && first.payload.empty();
}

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
  std::size_t awaited_bytes = 0;
  while (id_ != 0 && !rest.empty()) {
    const disk::Frame frame = disk::parse_frame(rest, id_, offset_);
    if (frame.state == disk::Frame::State::kDamaged || frame.size > kMaxUnappliedBytes ||
        next_version_) {
      return damaged();
    }
    if (frame.state == disk::Frame::State::kIncomplete) {
      awaited_bytes = frame.size;
      break;
    }
    if (Result<Done> loaded = load_frame(frame); !loaded) {
      return loaded;
    }
    offset_ += frame.size;
    rest.remove_prefix(frame.size);
  }
  if (rest.size() < pending_.size()) {
    // Reserves room for all of a large frame at once, and gives that room up after the frame.
    std::string kept;
    kept.reserve(std::max(awaited_bytes, rest.size()) + bytes.size());
    kept.append(rest).swap(pending_);
  }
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
  note_writes(events_, newest_write_);
  if (Batch batch(session_); !batch.restore(events_, {.keeps_due_keys = true})) {
    return refusal_by(batch);
  }
  return Done{};
}

Result<Done> apply_events(Keyspace& keyspace, Session& session, std::string_view encoded,
                          Version watermark, Version& newest_write) {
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
    // A client's WATCH must come wholly before a flush or wholly after it.
    std::optional<ExclusiveTurn> turn;
    if (std::ranges::any_of(rest.first(count), &FeedEvent::changes_databases)) {
      turn.emplace(session);
      turn->await_quiet();
    }
    if (Batch batch(session); !batch.restore(rest.first(count))) {
      return refusal_by(batch);
    }
    note_writes(rest.first(count), newest_write);
    rest = rest.subspan(count);
  }
  keyspace.advance_to(watermark);
  return Done{};
}

}  // namespace floe::replication
