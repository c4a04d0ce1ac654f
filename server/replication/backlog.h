// The latest changes, encoded, from which replicas are fed. It never waits for one: a replica that
// falls off its end starts afresh. It is not thread-safe.
//
// Memory: `max_bytes`, beside the latest delivery of the feed that is larger than half of that.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/storage/keyspace/feed/event.h"

namespace floe::replication {

class Backlog {
 public:
  using Clock = std::chrono::steady_clock;

  // Whole transactions. The bytes are shared, so that they can be copied outside a lock.
  struct Block {
    std::shared_ptr<const std::string> bytes;
    Version end = kNoVersion;  // Above all its versions, and not above any later one.
    Clock::time_point made_at;
  };

  struct Piece {
    std::shared_ptr<const std::string> owner;
    std::string_view bytes;
  };

  struct Excerpt {
    // Removes that many bytes from the front, or all that there are.
    std::vector<Piece> take(std::size_t most_bytes);

    std::vector<Piece> pieces;  // The first may begin below the position asked for.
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

  bool has_started() const { return first_ != kNoVersion; }
  bool reaches_back_to(Version position) const { return has_started() && first_ <= position; }
  Version watermark() const { return watermark_; }
  std::size_t bytes() const { return bytes_; }

  Excerpt read(Version position, std::size_t enough_bytes) const;

  // How long ago the first change from `position` on was made, as far as is known. 0 for none.
  std::chrono::milliseconds age_at(Version position) const;

 private:
  std::deque<Block>::const_iterator find(Version position) const;

  const std::size_t max_bytes_;
  const std::size_t max_block_bytes_;
  std::deque<Block> blocks_;
  Version first_ = kNoVersion;
  Version watermark_ = kNoVersion;
  std::size_t bytes_ = 0;

  // The blocks of the oversized delivery end above this, and what is left of them is not charged.
  Version oversized_from_ = kNoVersion;
  std::size_t oversized_bytes_ = 0;
};

}  // namespace floe::replication
