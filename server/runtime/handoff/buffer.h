// A connection's input or output: a queue of bytes in one block, whose capacity is charged to a
// BufferBudget. A new buffer has no capacity.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "floe/server/runtime/handoff/buffer_budget.h"

namespace floe {

class Buffer {
 public:
  static constexpr std::size_t kFirstCapacity = 1024;

  explicit Buffer(BufferBudget& budget) : budget_(budget) {}
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { release(); }

  std::string_view bytes() const { return {block_ + begin_, size()}; }
  std::size_t size() const { return end_ - begin_; }
  bool empty() const { return begin_ == end_; }
  std::size_t capacity() const { return capacity_; }

  // To append, write to room() and then commit().
  std::span<char> room() { return {block_ + end_, capacity_ - end_}; }
  void commit(std::size_t count) { end_ += count; }

  void consume(std::size_t count) {
    begin_ += count;
    if (empty()) {
      begin_ = 0;
      end_ = 0;
    }
  }

  // Makes room for `count` more bytes. False if the budget refuses.
  bool try_reserve(std::size_t count) { return capacity_ - end_ >= count || try_grow(count); }

  // Appends `text`, even if that exceeds the budget.
  void force_append(std::string_view text);

  // Sets the capacity, which must hold the present bytes. False if the budget refuses.
  bool try_resize(std::size_t capacity);
  void force_resize(std::size_t capacity);

  // Moves the bytes to the front, so that all spare capacity is room.
  void compact();

  // Gives back capacity if most of it is spare.
  void trim();

  // Both buffers must be charged to the same budget.
  void swap(Buffer& other) noexcept;

  // The whole block, which is from malloc.
  std::span<char> block() { return {block_, capacity_}; }

  // Leaves the block to a new owner, and copies the bytes to a new block of the same size.
  void surrender_block();

  // Drops the bytes and the block.
  void release();

 private:
  bool try_grow(std::size_t count);
  void reallocate(std::size_t capacity);

  BufferBudget& budget_;
  char* block_ = nullptr;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::size_t capacity_ = 0;
};

}  // namespace floe
