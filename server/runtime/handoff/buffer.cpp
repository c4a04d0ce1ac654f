#include "floe/server/runtime/handoff/buffer.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "floe/common/check.h"

namespace floe {

void Buffer::force_append(std::string_view text) {
  if (room().size() < text.size()) {
    force_resize(size() + text.size());
  }
  text.copy(room().data(), text.size());
  commit(text.size());
}

bool Buffer::try_resize(std::size_t capacity) {
  if (!budget_.try_resize(capacity_, capacity)) {
    return false;
  }
  reallocate(capacity);
  return true;
}

void Buffer::force_resize(std::size_t capacity) {
  budget_.resize(capacity_, capacity);
  reallocate(capacity);
}

void Buffer::compact() {
  if (begin_ > 0) {
    std::memmove(block_, block_ + begin_, size());
    end_ -= begin_;
    begin_ = 0;
  }
}

void Buffer::trim() {
  if (empty()) {
    release();
  } else if (size() < capacity_ / 4) {
    force_resize(size());
  }
}

void Buffer::swap(Buffer& other) noexcept {
  std::swap(block_, other.block_);
  std::swap(begin_, other.begin_);
  std::swap(end_, other.end_);
  std::swap(capacity_, other.capacity_);
}

void Buffer::surrender_block() {
  const std::string_view left = bytes();
  block_ = nullptr;
  consume(size());
  reallocate(capacity_);
  force_append(left);
}

void Buffer::release() {
  if (capacity_ == 0) {
    return;
  }
  budget_.resize(capacity_, 0);
  std::free(block_);
  block_ = nullptr;
  begin_ = 0;
  end_ = 0;
  capacity_ = 0;
}

bool Buffer::try_grow(std::size_t count) {
  const std::size_t needed = size() + count;
  if (needed <= capacity_) {
    compact();
    return true;
  }
  return try_resize(std::max({needed, 2 * capacity_, kFirstCapacity}));
}

void Buffer::reallocate(std::size_t capacity) {
  check(capacity >= size() && capacity > 0, "a buffer's capacity holds its bytes");
  if (empty()) {
    // realloc would copy the dead bytes.
    std::free(block_);
    block_ = nullptr;
  }
  compact();
  void* const block = std::realloc(block_, capacity);
  check(block != nullptr, "the system has memory for a client's buffer");
  block_ = static_cast<char*>(block);
  capacity_ = capacity;
}

}  // namespace floe
