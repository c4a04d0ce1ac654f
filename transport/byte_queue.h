// A queue of contiguous bytes, added at the back and taken from the front. A Stream uses one for
// its input and one for its output.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>

namespace floe::transport {

class ByteQueue {
 public:
  // The view stays valid, even after consume(), until the next prepare() or release_if_large().
  std::string_view bytes() const { return {memory_.get() + begin_, size()}; }
  std::size_t size() const { return end_ - begin_; }
  bool empty() const { return begin_ == end_; }

  // Room for at least `size` more bytes. commit() adds those that were written to it.
  std::span<char> prepare(std::size_t size) {
    if (capacity_ - end_ < size) {
      make_room(size);
    }
    return {memory_.get() + end_, capacity_ - end_};
  }

  void commit(std::size_t size) { end_ += size; }

  void append(std::string_view more) {
    commit(more.copy(prepare(more.size()).data(), more.size()));
  }

  void consume(std::size_t size) {
    begin_ += size;
    if (begin_ == end_) {
      begin_ = 0;
      end_ = 0;
    }
  }

  void release_if_large();

 private:
  void make_room(std::size_t wanted);

  std::unique_ptr<char[]> memory_;
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace floe::transport
