#include "floe/server/services/replication/backlog.h"

#include <algorithm>

#include "floe/common/check.h"
#include "floe/storage/keyspace/feed/recipe.h"

namespace floe::replication {
namespace {

constexpr std::size_t kBlockBytes = std::size_t{128} * 1024;
constexpr std::size_t kBlockOverheadBytes = 128;

bool is_notice(const FeedEvent& event) {
  return event.kind == EventKind::kNotice;
}

// The first format has no notices, and a replica can do without them.
std::shared_ptr<const disk::Rope> without_notices(const disk::Rope& rope) {
  std::string bytes;
  for (const std::string_view piece : rope.pieces()) {
    bytes += piece;
  }
  std::vector<FeedEvent> events;
  check(disk::decode_events(bytes, events), "the backlog can read its own events");
  auto kept = std::make_shared<disk::Rope>();
  for (const FeedEvent& event : events) {
    if (!is_notice(event)) {
      kept->append(event);
    }
  }
  return kept;
}

}  // namespace

std::vector<Backlog::Block> Backlog::encode(std::span<const FeedEvent> events) {
  std::vector<Block> blocks;
  while (!events.empty()) {
    std::size_t count = 0;
    std::size_t size = 0;
    std::uint32_t format_version = disk::kFirstFormatVersion;
    for (std::size_t transaction_start = 0; count < events.size(); ++count) {
      const FeedEvent& event = events[count];
      if (event.version != events[transaction_start].version) {
        transaction_start = count;
        if (size >= kBlockBytes) {
          break;
        }
      }
      if (!is_notice(event) && disk::format_version_for(event) > format_version) {
        // An older replica gets all that comes before the first transaction that it cannot read.
        if (transaction_start > 0) {
          count = transaction_start;
          break;
        }
        format_version = disk::format_version_for(event);
      }
      size += disk::kMostEventOverheadBytes + event.key.size() + carried_bytes(event);
    }
    auto bytes = std::make_shared<disk::Rope>();
    bytes->reserve(disk::encoded_bytes_at_most(events.first(count)));
    for (const FeedEvent& event : events.first(count)) {
      bytes->append(event);
    }
    blocks.push_back({.bytes = std::move(bytes),
                      .end = events[count - 1].version + 1,
                      .made_at = Clock::now(),
                      .format_version = format_version,
                      .has_notices = std::ranges::any_of(events.first(count), is_notice)});
    events = events.subspan(count);
  }
  return blocks;
}

void Backlog::start(Version first) {
  blocks_.clear();
  first_ = first;
  watermark_ = first;
  oversized_bytes_ = 0;
  recipes_end_ = kNoVersion;
}

void Backlog::append(std::vector<Block> delivery, Version watermark) {
  if (!has_started()) {
    return;
  }
  const auto is_too_large = [this](const Block& block) {
    return block.bytes->size() > max_block_bytes_;
  };
  if (std::ranges::any_of(delivery, is_too_large)) {
    start(watermark);
    return;
  }
  const std::uint64_t before = memory_added_;
  for (Block& block : delivery) {
    if (block.format_version >= disk::kRecipesFormatVersion) {
      recipes_end_ = block.end;
    }
    block.memory_before = memory_added_;
    memory_added_ += block.bytes->memory_bytes() + kBlockOverheadBytes;
    blocks_.push_back(std::move(block));
  }
  if (memory_added_ - before > max_bytes_ / 2) {
    oversized_bytes_ = memory_added_ - before;
    oversized_end_ = blocks_.back().end;
  }
  watermark_ = watermark;
}

void Backlog::trim(Version needed_from, std::size_t most_free_bytes) {
  const auto is_too_large = [&] {
    const std::size_t free_bytes = oversized_bytes_ <= most_free_bytes ? oversized_bytes_ : 0;
    return memory_added_ - blocks_.front().memory_before > max_bytes_ + free_bytes;
  };
  while (!blocks_.empty() && is_too_large() && blocks_.front().end <= needed_from) {
    first_ = blocks_.front().end;
    blocks_.pop_front();
    oversized_bytes_ = first_ < oversized_end_ ? oversized_bytes_ : 0;
  }
}

std::deque<Backlog::Block>::const_iterator Backlog::find(Version position) const {
  return std::ranges::upper_bound(blocks_, position, {}, &Block::end);
}

const Backlog::Block* Backlog::block_at(Version position) const {
  const auto block = find(position);
  return block == blocks_.end() ? nullptr : &*block;
}

std::size_t Backlog::bytes_from(Version position) const {
  const Block* const block = block_at(position);
  return block == nullptr ? 0 : memory_added_ - block->memory_before;
}

Backlog::Excerpt Backlog::read(Version position, std::size_t enough_bytes, Version ready_below,
                               std::uint32_t format_version) const {
  Excerpt excerpt{.pieces = {}, .watermark = position};
  auto block = find(position);
  for (; block != blocks_.end() && excerpt.bytes < enough_bytes && block->end <= ready_below &&
         block->format_version <= format_version;
       ++block) {
    const bool drops_notices = block->has_notices && format_version == disk::kFirstFormatVersion;
    const auto bytes = drops_notices ? without_notices(*block->bytes) : block->bytes;
    for (const std::string_view piece : bytes->pieces()) {
      excerpt.pieces.push_back({bytes, piece});
    }
    excerpt.bytes += bytes->size();
    excerpt.watermark = block->end;
  }
  if (block == blocks_.end()) {
    excerpt.watermark = std::max(watermark_, position);
  }
  return excerpt;
}

std::vector<Backlog::Piece> Backlog::Excerpt::take(std::size_t most_bytes) {
  std::vector<Piece> taken;
  while (most_bytes > 0 && !pieces.empty()) {
    Piece& piece = pieces.front();
    const std::string_view part = piece.bytes.substr(0, most_bytes);
    taken.push_back({piece.owner, part});
    piece.bytes.remove_prefix(part.size());
    most_bytes -= part.size();
    bytes -= part.size();
    if (piece.bytes.empty()) {
      pieces.pop_front();
    }
  }
  return taken;
}

std::chrono::milliseconds Backlog::age_at(Version position) const {
  const Block* const block = block_at(position);
  return block == nullptr
             ? std::chrono::milliseconds(0)
             : std::chrono::floor<std::chrono::milliseconds>(Clock::now() - block->made_at);
}

Version Backlog::end_by(Clock::time_point time) const {
  const auto later = std::ranges::upper_bound(blocks_, time, {}, &Block::made_at);
  return later == blocks_.begin() ? kNoVersion : std::prev(later)->end;
}

}  // namespace floe::replication
