// The latest changes, encoded, from which replicas are fed. It is not thread-safe.
//
// Memory: `max_bytes`, beside the latest delivery of the feed that is larger than half of that, and
// whatever its owner asks trim() to keep.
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

  // Whole transactions. The bytes are shared, so that they can be copied outside a lock.
  struct Block {
    std::shared_ptr<const disk::Rope> bytes;
    Version end = kNoVersion;  // Above all its versions, and not above any later one.
    Clock::time_point made_at;
    std::uint64_t memory_before = 0;  // Of all the blocks that there have been.
  };

  struct Piece {
    std::shared_ptr<const disk::Rope> owner;
    std::string_view bytes;
  };

  struct Excerpt {
    // Removes that many bytes from the front, or all that there are.
    std::vector<Piece> take(std::size_t most_bytes);

    std::deque<Piece> pieces;  // The first may begin below the position asked for.
    std::size_t bytes = 0;
    Version watermark = kNoVersion;
  };

  // Below the most that a replica will hold unapplied.
  static constexpr std::size_t kMaxBlockBytes = std::size_t{3} << 30U;

  // A block above `max_block_bytes` cannot be sent, so the backlog starts again after it.
  explicit Backlog(std::size_t max_bytes, std::size_t max_block_bytes = kMaxBlockBytes)
      : max_bytes_(max_bytes), max_block_bytes_(max_block_bytes) {}

  static std::vector<Block> encode(std::span<const FeedEvent> events);

  // Forgets everything. With kNoVersion it takes nothing until it is started again.
  void start(Version first);
  void append(std::vector<Block> delivery, Version watermark);

  // Drops the oldest blocks beyond its size, but no change from `needed_from` on. An oversized
  // delivery counts against that size only if it is above `most_free_bytes`.
  void trim(Version needed_from, std::size_t most_free_bytes);

  bool has_started() const { return first_ != kNoVersion; }
  bool reaches_back_to(Version position) const { return has_started() && first_ <= position; }
  std::size_t max_bytes() const { return max_bytes_; }
  std::size_t bytes() const { return bytes_from(kNoVersion); }
  std::size_t bytes_from(Version position) const;

  // The size of the latest delivery above half of max_bytes(), while it is here.
  std::size_t oversized_bytes() const { return oversized_bytes_; }

  // It stops at the first block that ends above `ready_below`.
  Excerpt read(Version position, std::size_t enough_bytes,
               Version ready_below = disk::kVersionLimit) const;

  // The block with the first change from `position` on, or null if there is none.
  const Block* block_at(Version position) const;

  // How long ago that change was made, as far as is known. 0 for none.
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
};

}  // namespace floe::replication
