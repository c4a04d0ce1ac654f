#include "floe/storage/disk/rope.h"

#include <algorithm>

namespace floe::disk {
namespace {

constexpr std::size_t kSegmentBytes = std::size_t{256} * 1024;

}  // namespace

void Rope::reserve(std::size_t bytes) {
  segments_.emplace_back().bytes.reserve(std::min(bytes, kSegmentBytes));
}

std::string& Rope::room_for(std::size_t bytes) {
  if (segments_.empty() || segments_.back().large_value.block != nullptr) {
    return segments_.emplace_back().bytes;
  }
  std::string& last = segments_.back().bytes;
  if (last.size() + bytes <= std::max(last.capacity(), kSegmentBytes / 2)) {
    return last;
  }
  std::string& next = segments_.emplace_back().bytes;
  next.reserve(std::max(bytes, kSegmentBytes));
  return next;
}

void Rope::append(std::string_view bytes) {
  room_for(bytes.size()).append(bytes);
  size_ += bytes.size();
}

void Rope::append(const FeedEvent& event) {
  const std::string_view copied = event.large_value == nullptr ? event.value : std::string_view();
  std::string& out = room_for(encoded_bytes_at_most({&event, 1}));
  const std::size_t before = out.size();
  append_event_without_value(out, event);
  size_ += out.size() - before + event.value.size();
  out.append(copied);
  if (event.large_value != nullptr) {
    segments_.back().large_value = *event.large_value;
  }
}

void Rope::begin_frame() {
  std::string& out = room_for(kFrameHeaderBytes);
  frame_segment_ = segments_.size() - 1;
  frame_offset_ = out.size();
  out.append(kFrameHeaderBytes, '\0');
  size_ += kFrameHeaderBytes;
}

void Rope::end_frame(FrameWriter& frames, FrameKind kind, std::uint64_t mark) {
  frames.seal(&segments_[frame_segment_].bytes[frame_offset_],
              pieces_from(frame_segment_, frame_offset_ + kFrameHeaderBytes), kind, mark);
}

std::size_t Rope::memory_bytes() const {
  std::size_t bytes = segments_.capacity() * sizeof(Segment);
  for (const Segment& segment : segments_) {
    bytes += segment.bytes.capacity() + segment.large_value.block_bytes;
  }
  return bytes;
}

std::vector<std::string_view> Rope::pieces_from(std::size_t segment, std::size_t offset) const {
  std::vector<std::string_view> pieces;
  for (; segment < segments_.size(); ++segment, offset = 0) {
    const Segment& one = segments_[segment];
    for (const auto piece : {std::string_view(one.bytes).substr(offset), one.large_value.value}) {
      if (!piece.empty()) {
        pieces.push_back(piece);
      }
    }
  }
  return pieces;
}

}  // namespace floe::disk
