#include "floe/server/replication/backlog.h"

#include <algorithm>

#include "floe/storage/disk/format.h"

namespace floe::replication {
namespace {

constexpr std::size_t kBlockBytes = std::size_t{128} * 1024;
constexpr std::size_t kBlockOverheadBytes = 128;
constexpr std::size_t kMostEventOverheadBytes = 26;

std::size_t cost_of(const Backlog::Block& block) {
  return block.bytes->capacity() + kBlockOverheadBytes;
}

}  // namespace

std::vector<Backlog::Block> Backlog::encode(std::span<const FeedEvent> events) {
  std::vector<Block> blocks;
  while (!events.empty()) {
    std::size_t count = 0;
    std::size_t size = 0;
    while (count < events.size() &&
           (size < kBlockBytes || events[count].version == events[count - 1].version)) {
      size += kMostEventOverheadBytes + events[count].key.size() + events[count].value.size();
      ++count;
    }
    auto bytes = std::make_shared<std::string>();
    bytes->reserve(size);
    for (const FeedEvent& event : events.first(count)) {
      disk::append_event(*bytes, event);
    }
    blocks.push_back({std::move(bytes), events[count - 1].version + 1, Clock::now()});
    events = events.subspan(count);
  }
  return blocks;
}

void Backlog::start(Version first) {
  blocks_.clear();
  first_ = first;
  watermark_ = first;
  bytes_ = 0;
  oversized_bytes_ = 0;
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
  std::size_t added = 0;
  for (Block& block : delivery) {
    added += cost_of(block);
    blocks_.push_back(std::move(block));
  }
  bytes_ += added;
  if (added > max_bytes_ / 2) {
    oversized_from_ = watermark_;
    oversized_bytes_ = added;
  }
  watermark_ = watermark;

  while (bytes_ - oversized_bytes_ > max_bytes_) {
    const Block& oldest = blocks_.front();
    if (oversized_bytes_ > 0 && oldest.end > oversized_from_) {
      oversized_bytes_ -= cost_of(oldest);
    }
    bytes_ -= cost_of(oldest);
    first_ = oldest.end;
    blocks_.pop_front();
  }
}

std::deque<Backlog::Block>::const_iterator Backlog::find(Version position) const {
  return std::ranges::upper_bound(blocks_, position, {}, &Block::end);
}

Backlog::Excerpt Backlog::read(Version position, std::size_t enough_bytes) const {
  Excerpt excerpt;
  auto block = find(position);
  for (std::size_t size = 0; block != blocks_.end() && size < enough_bytes; ++block) {
    size += block->bytes->size();
    excerpt.pieces.push_back({block->bytes, *block->bytes});
  }
  excerpt.watermark =
      block == blocks_.end() ? std::max(watermark_, position) : std::prev(block)->end;
  return excerpt;
}

std::vector<Backlog::Piece> Backlog::Excerpt::take(std::size_t most_bytes) {
  std::vector<Piece> taken;
  for (Piece& piece : pieces) {
    if (most_bytes == 0) {
      break;
    }
    const std::string_view part = piece.bytes.substr(0, most_bytes);
    taken.push_back({piece.owner, part});
    piece.bytes.remove_prefix(part.size());
    most_bytes -= part.size();
  }
  std::erase_if(pieces, [](const Piece& piece) { return piece.bytes.empty(); });
  return taken;
}

std::chrono::milliseconds Backlog::age_at(Version position) const {
  const auto block = find(position);
  return block == blocks_.end()
             ? std::chrono::milliseconds(0)
             : std::chrono::floor<std::chrono::milliseconds>(Clock::now() - block->made_at);
}

}  // namespace floe::replication
