#include "floe/storage/disk/recovery.h"

#include <algorithm>
#include <map>
#include <utility>

#include "floe/storage/disk/frame_reader.h"

namespace floe::disk {
namespace {

// Each step returns false if the recovery is to end, with `error_` set if the cause is not a fault.
class Recovery {
 public:
  Recovery(Directory& directory, OnFault policy, Apply apply)
      : directory_(directory), policy_(policy), apply_(apply) {}

  Result<Recovered> run() {
    if (list_files() && read_manifest() && read_checkpoint()) {
      for (Segment& segment : result_.manifest.chains.front().segments) {
        if (!read_segment(segment)) {
          break;
        }
      }
    }
    if (error_) {
      return *error_;
    }
    if (result_.faults.empty()) {
      result_.next_version =
          std::max(result_.next_version, result_.manifest.chains.front().complete_below);
    }
    return std::move(result_);
  }

 private:
  bool list_files();
  bool read_manifest();
  bool check_unlisted_segments();
  bool choose_chain(FileId checkpoint);
  bool read_checkpoint();
  bool read_checkpoint_frames(FrameReader& reader);
  bool read_segment(Segment& segment);
  bool read_segment_frames(FrameReader& reader, Segment& segment);
  std::optional<bool> is_torn_tail(FrameReader& reader);

  // Opens a file and reads its header. Leaves `id` 0 if that is damaged, which is a fault.
  std::optional<FrameReader> open(const std::string& name, FileKind kind, FileId& id);

  // The frame at the reader's offset, with its events decoded into events_.
  std::optional<Frame> next_frame(FrameReader& reader);
  bool apply(FrameReader& reader, const Frame& frame);

  // Returns whether the policy goes on after a fault outside the log.
  bool fault(const std::string& name, std::uint64_t offset, std::string problem) {
    result_.faults.push_back({directory_.path_of(name), offset, std::move(problem)});
    return policy_ != OnFault::kStop;
  }

  bool log_fault(const Segment& segment, std::uint64_t offset, std::string problem) {
    return fault(segment.name(), offset, std::move(problem)) && policy_ == OnFault::kKeepAll;
  }

  template <typename Value>
  bool succeeded(const Result<Value>& result) {
    if (!result) {
      error_ = result.error();
    }
    return result.ok();
  }

  Directory& directory_;
  const OnFault policy_;
  const Apply apply_;
  std::map<std::string, std::uint64_t> sizes_;  // Of the files that are ours.
  std::vector<Segment> segments_present_;
  Version checkpoint_version_ = kNoVersion;
  Progress progress_;
  std::vector<FeedEvent> events_;
  Recovered result_;
  std::optional<Error> error_;
};

bool Recovery::list_files() {
  const Result<std::vector<std::string>> names = directory_.list();
  if (!succeeded(names)) {
    return false;
  }
  for (const std::string& name : *names) {
    const std::optional<std::uint64_t> number = Segment::number_of(name);
    if (!number && name != kManifestName && name != kCheckpointName) {
      continue;
    }
    const Result<FrameReader> file = FrameReader::open(directory_, name);
    if (!succeeded(file)) {
      return false;
    }
    sizes_[name] = file->size();
    progress_.total_bytes += file->size();
    if (number) {
      segments_present_.push_back({.number = *number});
    }
  }
  std::ranges::sort(segments_present_, {}, &Segment::number);
  return true;
}

std::optional<FrameReader> Recovery::open(const std::string& name, FileKind kind, FileId& id) {
  Result<FrameReader> reader = FrameReader::open(directory_, name);
  if (!succeeded(reader)) {
    return std::nullopt;
  }
  const auto header = reader->read_header(kind);
  if (!succeeded(header)) {
    return std::nullopt;
  }
  id = *header ? **header : 0;
  if (!*header) {
    const bool goes_on = fault(name, 0, header->error().problem);
    result_.faults.back().is_newer_format = header->error().is_newer_format;
    if (!goes_on || header->error().is_newer_format) {
      return std::nullopt;
    }
  }
  return *std::move(reader);
}

bool Recovery::read_manifest() {
  if (!sizes_.contains(kManifestName)) {
    // A directory that is empty, or has only a checkpoint to restore, needs none.
    return segments_present_.empty() || fault(kManifestName, 0, "it is missing");
  }
  FileId id = 0;
  std::optional<FrameReader> reader = open(kManifestName, FileKind::kManifest, id);
  if (!reader || id == 0) {
    return reader.has_value();
  }
  const Result<Frame> frame = reader->frame();
  if (!succeeded(frame)) {
    return false;
  }
  const bool is_list = frame->state == Frame::State::kComplete && frame->kind == FrameKind::kList;
  std::optional<Manifest> manifest = is_list ? Manifest::decode(frame->payload) : std::nullopt;
  if (!manifest) {
    return fault(kManifestName, kHeaderBytes, "it is damaged");
  }
  result_.manifest = std::move(*manifest);
  result_.manifest.flags = reader->header_flags();
  result_.has_manifest = true;
  if ((result_.manifest.flags & kLabelled) != 0) {
    reader->skip(*frame);
    const Result<Frame> labels = reader->frame();
    if (!succeeded(labels)) {
      return false;
    }
    const bool is_intact =
        labels->state == Frame::State::kComplete && result_.manifest.decode_labels(labels->payload);
    if (!is_intact && !fault(kManifestName, reader->offset(), "it is damaged")) {
      return false;
    }
  }
  return check_unlisted_segments();
}

// A segment is listed before anything is logged to it.
bool Recovery::check_unlisted_segments() {
  for (const Segment& segment : segments_present_) {
    if (segment.number >= result_.manifest.next_segment && sizes_[segment.name()] > kHeaderBytes) {
      result_.has_manifest = false;
      return fault(kManifestName, 0, "it is older than " + segment.name());
    }
  }
  return true;
}

bool Recovery::choose_chain(FileId checkpoint) {
  std::vector<Chain>& chains = result_.manifest.chains;
  if (!result_.has_manifest) {
    chains = {{checkpoint, segments_present_}};
    return true;
  }
  const auto own = std::ranges::find(chains, checkpoint, &Chain::checkpoint);
  const bool is_listed = own != chains.end();
  chains = {Chain(is_listed ? *own : chains.front())};
  if (is_listed || (checkpoint == Chain::kNoCheckpoint && sizes_.contains(kCheckpointName))) {
    return true;
  }
  return fault(kCheckpointName, 0,
               checkpoint == Chain::kNoCheckpoint
                   ? "it is missing"
                   : "it does not belong to this log; to restore a backup, put it alone in an "
                     "empty directory");
}

bool Recovery::read_checkpoint() {
  if (!sizes_.contains(kCheckpointName)) {
    return choose_chain(Chain::kNoCheckpoint);
  }
  FileId id = 0;
  std::optional<FrameReader> reader = open(kCheckpointName, FileKind::kCheckpoint, id);
  if (!reader || !choose_chain(id)) {
    return false;
  }
  if (id == 0) {
    reader->assume_id(result_.manifest.chains.front().checkpoint);
  }
  if (!result_.has_manifest) {
    result_.manifest.flags |= kRestored | (reader->header_flags() & kReplicated);
  }
  result_.checkpoint_bytes = reader->size();
  return read_checkpoint_frames(*reader);
}

bool Recovery::read_checkpoint_frames(FrameReader& reader) {
  while (!reader.at_end()) {
    const std::optional<Frame> frame = next_frame(reader);
    if (!frame) {
      return false;
    }
    if (frame->state != Frame::State::kComplete) {
      const bool is_cut = frame->state == Frame::State::kIncomplete;
      if (!fault(kCheckpointName, reader.offset(), is_cut ? "it is cut short" : "it is damaged") ||
          !succeeded(reader.skip_damage())) {
        return false;
      }
      if (reader.at_end()) {
        return true;
      }
    } else if (frame->kind == FrameKind::kDone) {
      checkpoint_version_ = frame->mark;
      result_.next_version = std::max(result_.next_version, frame->mark);
      return true;
    } else if (!apply(reader, *frame)) {
      return false;
    }
  }
  return fault(kCheckpointName, reader.size(), "it is cut short");
}

bool Recovery::read_segment(Segment& segment) {
  if (!sizes_.contains(segment.name())) {
    return log_fault(segment, 0, "it is missing");
  }
  FileId id = 0;
  std::optional<FrameReader> reader = open(segment.name(), FileKind::kLog, id);
  if (!reader) {
    return false;
  }
  if (id == 0) {
    // Its frames have checksums of their own, so nothing need be lost.
    reader->assume_id(segment.id);
  } else if (result_.has_manifest && id != segment.id) {
    return log_fault(segment, 0, "it belongs to another data directory");
  }
  if (segment.length != Segment::kOpen) {
    reader->limit_to(segment.length);
  }
  const bool goes_on = read_segment_frames(*reader, segment);
  result_.log_bytes += reader->size();
  return goes_on;
}

bool Recovery::read_segment_frames(FrameReader& reader, Segment& segment) {
  const bool is_open = segment.length == Segment::kOpen;
  while (!reader.at_end()) {
    const std::uint64_t offset = reader.offset();
    const std::optional<Frame> frame = next_frame(reader);
    if (!frame) {
      return false;
    }
    if (frame->state == Frame::State::kComplete && frame->kind == FrameKind::kData) {
      std::erase_if(events_,
                    [&](const FeedEvent& event) { return event.version < checkpoint_version_; });
      if (!apply(reader, *frame)) {
        return false;
      }
      continue;
    }

    const std::optional<bool> is_torn = is_open ? is_torn_tail(reader) : false;
    if (!is_torn) {
      return false;
    }
    if (*is_torn) {
      result_.warnings.push_back("dropped a write that a crash tore: the last " +
                                 std::to_string(reader.size() - offset) + " bytes of " +
                                 directory_.path_of(segment.name()));
      segment.length = offset;
      return true;
    }
    reader.seek(offset);
    if (!log_fault(segment, offset, "it is damaged") || !succeeded(reader.skip_damage())) {
      return false;
    }
  }
  if (is_open) {
    segment.length = reader.size();
  }
  return reader.size() == segment.length || log_fault(segment, reader.size(), "it is cut short");
}

// A crash may keep any of the unsynced pages and lose the others, so intact frames can follow a
// torn one. But if one of them says that the bad frame had been synced, no crash is to blame.
//
// In a log that is rarely synced, those frames may be most of the data. A start drops them only if
// the gap looks like a page that was never written, and a check or a salvage never does.
std::optional<bool> Recovery::is_torn_tail(FrameReader& reader) {
  const std::uint64_t bad_offset = reader.offset();
  bool needs_blank_sector = (reader.header_flags() & kRarelySynced) != 0;
  while (!reader.at_end()) {
    const Result<Frame> frame = reader.frame();
    if (!succeeded(frame)) {
      return std::nullopt;
    }
    if (frame->state != Frame::State::kComplete) {
      if (!succeeded(reader.skip_damage())) {
        return std::nullopt;
      }
    } else if (frame->mark > bad_offset || reader.offset() == bad_offset) {
      return false;
    } else {
      reader.skip(*frame);
      if (std::exchange(needs_blank_sector, false)) {
        const Result<bool> is_blank = reader.has_blank_sector_since(bad_offset);
        if (!succeeded(is_blank)) {
          return std::nullopt;
        }
        if (!*is_blank || policy_ != OnFault::kStop) {
          return false;
        }
      }
    }
  }
  return true;
}

std::optional<Frame> Recovery::next_frame(FrameReader& reader) {
  Result<Frame> frame = reader.frame();
  if (!succeeded(frame)) {
    return std::nullopt;
  }
  if (frame->state == Frame::State::kComplete && !decode_events(frame->payload, events_)) {
    frame->state = Frame::State::kDamaged;
  }
  for (const FeedEvent& event : events_) {
    result_.format_version = std::max(result_.format_version, format_version_for(event));
  }
  return *frame;
}

bool Recovery::apply(FrameReader& reader, const Frame& frame) {
  for (const FeedEvent& event : events_) {
    result_.next_version = std::max(result_.next_version, event.version + 1);
    if (event.is_write()) {
      result_.newest_write = std::max(result_.newest_write, event.version);
    }
  }
  progress_.is_replicated = (result_.manifest.flags & kReplicated) != 0;
  result_.events += events_.size();
  progress_.bytes_read += frame.size;
  reader.skip(frame);
  return succeeded(apply_(events_, progress_));
}

}  // namespace

std::string Fault::text() const {
  return path + ", at offset " + std::to_string(offset) + ": " + problem;
}

Result<Recovered> recover(Directory& directory, OnFault policy, Apply apply) {
  return Recovery(directory, policy, apply).run();
}

}  // namespace floe::disk
