// Holds the latest changes, encoded, so that they can be sent to replicas. It is not thread-safe.
//
// Memory: `max_bytes`, plus the feed's latest delivery that is larger than half of that, plus
// whatever the owner asks trim() to keep.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "floe/storage/disk/rope.h"

namespace floe::replication {

class Backlog {
 public:
  using Clock = std::chrono::steady_clock;

  // A block holds whole transactions. Its bytes are shared, so that they can be copied outside a
  // lock.
  struct Block {
    std::shared_ptr<const disk::Rope> bytes;
    Version end = kNoVersion;  // Above the block's versions, and not above any later version.
    Clock::time_point made_at;
    // The total memory of all earlier blocks, including dropped ones.
    std::uint64_t memory_before = 0;
    // The format that its first transaction needs, notices aside. No later one needs more.
    std::uint32_t format_version = disk::kFirstFormatVersion;
    bool has_notices = false;
  };

  struct Piece {
    std::shared_ptr<const disk::Rope> owner;
    std::string_view bytes;
  };

  struct Excerpt {
    // Removes that many bytes from the front, or all that there are.
    std::vector<Piece> take(std::size_t most_bytes);

    std::deque<Piece> pieces;  // The first may begin below the requested position.
    std::size_t bytes = 0;
    Version watermark = kNoVersion;
  };

  // This is below kMaxUnappliedBytes, the most that a replica will buffer.
  static constexpr std::size_t kMaxBlockBytes = std::size_t{3} << 30U;

  // A block above `max_block_bytes` cannot be sent, so the backlog starts again after it.
  explicit Backlog(std::size_t max_bytes, std::size_t max_block_bytes = kMaxBlockBytes)
      : max_bytes_(max_bytes), max_block_bytes_(max_block_bytes) {}

  static std::vector<Block> encode(std::span<const FeedEvent> events);

  // Drops every block. With kNoVersion, the backlog ignores changes until it is started again.
  void start(Version first);
  void append(std::vector<Block> delivery, Version watermark);

  // Drops the oldest blocks until the backlog is within max_bytes(), but keeps every change from
  // `needed_from` on. An oversized delivery counts against the limit only if it is larger than
  // `most_free_bytes`.
  void trim(Version needed_from, std::size_t most_free_bytes);

  bool has_started() const { return first_ != kNoVersion; }
  bool reaches_back_to(Version position) const { return has_started() && first_ <= position; }
  bool has_recipes_from(Version position) const { return position < recipes_end_; }
  std::size_t max_bytes() const { return max_bytes_; }
  std::size_t bytes() const { return bytes_from(kNoVersion); }
  std::size_t bytes_from(Version position) const;

  // The size of the latest delivery above half of max_bytes(), or 0 once that has been dropped.
  std::size_t oversized_bytes() const { return oversized_bytes_; }

  // Reads whole blocks from `position` until it has `enough_bytes`, or meets a block that ends
  // above `ready_below` or needs a later format than `format_version`.
  Excerpt read(Version position, std::size_t enough_bytes,
               Version ready_below = disk::kVersionLimit,
               std::uint32_t format_version = disk::kFormatVersion) const;

  // The block with the first change from `position` on, or null if there is none.
  const Block* block_at(Version position) const;

  // How long ago the first change from `position` on was made, as far as is known. 0 if there is
  // none.
  std::chrono::milliseconds age_at(Version position) const;

  // The end of the last block that was made by `time`.
  Version end_by(Clock::time_point time) const;

 private:
  std::deque<Block>::const_iterator find(Version position) const;

  const std::size_t max_bytes_;
  const std::size_t max_block_bytes_;
  std::deque<Block> blocks_;
  Version first_ = kNoVersion;
  Version watermark_ = kNoVersion;
  std::uint64_t memory_added_ = 0;
  std::size_t oversized_bytes_ = 0;
  Version oversized_end_ = kNoVersion;
  Version recipes_end_ = kNoVersion;  // That of the last block that may have a recipe.
};

}  // namespace floe::replication
