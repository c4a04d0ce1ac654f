// A FIFO of events for one producer and one consumer: a list of blocks.
//
// Invariants:  1. The producer writes only to the last block.
//              2. A block's `published` is final once the block has a successor.
// Progress:    wait-free, given a wait-free allocator.
// Memory:      the consumer frees a block that it has read and that has a successor. Blocks with a
//              successor are counted in `backlog_bytes`, which is how the feed bounds them. So are
//              the large values that events keep allocated.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "floe/storage/keyspace/feed/event.h"
#include "floe/storage/lockfree/atomic.h"

namespace floe {

class EventBuffer {
 public:
  EventBuffer() = default;
  EventBuffer(const EventBuffer&) = delete;
  EventBuffer& operator=(const EventBuffer&) = delete;
  ~EventBuffer();

  // For the producer. The consumer may not see an event until publish().
  void append(const FeedEvent& event, std::size_t block_bytes, Atomic<std::size_t>& backlog_bytes);
  void publish();

  // For the consumer. An event stays valid until release_consumed().
  std::optional<FeedEvent> front();
  void pop();
  void release_consumed(Atomic<std::size_t>& backlog_bytes);

 private:
  struct Block;
  struct Large;

  void start_block(std::size_t capacity, Atomic<std::size_t>& backlog_bytes);

  Atomic<Block*> first_{nullptr};  // Set once, by the first append.

  Block* writing_ = nullptr;
  std::size_t written_ = 0;

  alignas(kCacheLineBytes) Block* oldest_ = nullptr;
  Block* reading_ = nullptr;
  std::size_t read_ = 0;
  std::vector<Large*> popped_;
};

}  // namespace floe
