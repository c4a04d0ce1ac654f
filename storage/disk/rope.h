// Encoded events and frames on their way to a file or a replica. It holds them in pieces, so that
// it never moves much when it grows, and it shares large values with their records.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "floe/storage/disk/format.h"
#include "floe/storage/value/large_value.h"

namespace floe::disk {

// What a rope needs for the events, not counting the bytes of large values.
inline std::size_t encoded_bytes_at_most(std::span<const FeedEvent> events) {
  std::size_t bytes = 0;
  for (const FeedEvent& event : events) {
    bytes += kMostEventOverheadBytes + event.key.size() + event.value.size() + event.recipe.size();
  }
  return bytes;
}

class Rope {
 public:
  // Makes room for that many bytes, not counting large values, in an empty rope.
  void reserve(std::size_t bytes);

  void append(std::string_view bytes);
  void append(const FeedEvent& event);

  // Append a frame's payload between these two.
  void begin_frame();
  void end_frame(FrameWriter& frames, FrameKind kind, std::uint64_t mark);

  bool empty() const { return size_ == 0; }
  std::size_t size() const { return size_; }
  std::size_t memory_bytes() const;

  // All its bytes, in order. No piece is empty. They are valid until the rope changes.
  std::vector<std::string_view> pieces() const { return pieces_from(0, 0); }

 private:
  struct Segment {
    std::string bytes;
    std::vector<std::string_view> shared_pieces;  // They follow the bytes, and end the segment.
    LargeValue shared_value;                      // Keeps them allocated.
  };

  void append_large(const FeedEvent& event);

  // The string in which the next `bytes` are to go.
  std::string& room_for(std::size_t bytes);
  std::vector<std::string_view> pieces_from(std::size_t segment, std::size_t offset) const;

  std::vector<Segment> segments_;
  std::size_t size_ = 0;
  std::size_t frame_segment_ = 0;  // Where the open frame's header lies.
  std::size_t frame_offset_ = 0;
};

// Reads a rope in pieces that are worth a system call, by gathering the small ones. The rope must
// not change meanwhile.
class RopeReader {
 public:
  RopeReader() = default;
  explicit RopeReader(const Rope& rope) : pieces_(rope.pieces()) {}

  bool at_end() const { return next_ == pieces_.size(); }

  // Valid until the next call. Empty at the end.
  std::string_view read();

 private:
  std::vector<std::string_view> pieces_;
  std::size_t next_ = 0;
  std::string gathered_;
};

}  // namespace floe::disk
