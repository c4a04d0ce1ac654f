#include "floe/storage/disk/rope.h"

#include <algorithm>

#include "floe/storage/keyspace/feed/recipe.h"

namespace floe::disk {
namespace {

constexpr std::size_t kSegmentBytes = std::size_t{256} * 1024;

}  // namespace

void Rope::reserve(std::size_t bytes) {
  segments_.emplace_back().bytes.reserve(std::min(bytes, kSegmentBytes));
}

std::string& Rope::room_for(std::size_t bytes) {
  if (segments_.empty() || !segments_.back().shared_pieces.empty()) {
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
  std::string& out = room_for(encoded_bytes_at_most({&event, 1}));
  const std::size_t before = out.size();
  append_event_without_value(out, event);
  out.append(event.recipe.empty() ? event.value : event.recipe);
  size_ += out.size() - before;
  if (event.shared_value != nullptr) [[unlikely]] {
    append_large(event);
  }
}

// Sharing keeps the whole value allocated, so the bytes of a smaller edit are copied.
void Rope::append_large(const FeedEvent& event) {
  const bool shares =
      2 * (carried_bytes(event) - event.recipe.size()) >= event.shared_value->size();
  if (shares) {
    segments_.back().shared_value = *event.shared_value;
  }
  for_each_large_piece(event, [&](std::string_view piece) {
    if (shares) {
      segments_.back().shared_pieces.push_back(piece);
      size_ += piece.size();
    } else {
      append(piece);
    }
  });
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
    bytes += segment.bytes.capacity() + segment.shared_value.size() +
             segment.shared_pieces.capacity() * sizeof(std::string_view);
  }
  return bytes;
}

std::vector<std::string_view> Rope::pieces_from(std::size_t segment, std::size_t offset) const {
  std::vector<std::string_view> pieces;
  for (; segment < segments_.size(); ++segment, offset = 0) {
    const Segment& one = segments_[segment];
    if (offset < one.bytes.size()) {
      pieces.push_back(std::string_view(one.bytes).substr(offset));
    }
    pieces.insert(pieces.end(), one.shared_pieces.begin(), one.shared_pieces.end());
  }
  return pieces;
}

std::string_view RopeReader::read() {
  const auto is_small = [this](std::size_t index) {
    return index < pieces_.size() && pieces_[index].size() < kSegmentBytes / 8;
  };
  if (!is_small(next_) || !is_small(next_ + 1)) {
    return at_end() ? std::string_view() : pieces_[next_++];
  }
  gathered_.clear();
  while (is_small(next_) && gathered_.size() < kSegmentBytes / 2) {
    gathered_.append(pieces_[next_++]);
  }
  return gathered_;
}

}  // namespace floe::disk
