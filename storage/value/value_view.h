// A value, or a stretch of one, that may lie in several pieces. Like a string_view, it owns
// nothing. Read records through it: Record::value() has to copy a large value that has been edited.
#pragma once

#include <algorithm>
#include <compare>
#include <cstddef>
#include <string>
#include <string_view>

#include "floe/storage/value/large_part.h"

namespace floe {

class ValueView {
 public:
  ValueView() = default;
  explicit ValueView(std::string_view bytes) : bytes_(bytes.data()), size_(bytes.size()) {}
  explicit ValueView(const LargeValue& value)
      : bytes_(value.flat().data()),
        size_(value.size()),
        tree_(value.is_flat() ? nullptr : &value) {}
  explicit ValueView(const Record& record)
      : ValueView(record.is_large() ? ValueView(record.large_part().value)
                                    : ValueView(record.value())) {}

  // For an event of the feed.
  explicit ValueView(const FeedEvent& event)
      : ValueView(event.shared_value != nullptr ? ValueView(*event.shared_value)
                                                : ValueView(event.value)) {}

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }

  // The stretch is cut at the value's end.
  ValueView substr(std::size_t offset, std::size_t bytes) const {
    ValueView part = *this;
    offset = std::min(offset, size_);
    part.offset_ += offset;
    part.size_ = std::min(bytes, size_ - offset);
    return part;
  }

  char operator[](std::size_t offset) const {
    char byte = 0;
    substr(offset, 1).copy_to(&byte);
    return byte;
  }

  // Visits the pieces in order, until `visit` returns false.
  void for_each_piece(LargeValue::PieceVisitor visit) const {
    if (tree_ != nullptr) {
      tree_->for_each_piece(offset_, size_, visit);
    } else {
      visit({bytes_ + offset_, size_});
    }
  }

  void copy_to(char* out) const {
    if (tree_ != nullptr) [[unlikely]] {
      tree_->copy(offset_, size_, out);
    } else {
      std::copy_n(bytes_ + offset_, size_, out);
    }
  }

  void append_to(std::string& out) const {
    if (out.capacity() < out.size() + size_) {
      out.reserve(out.size() + size_);
    }
    for_each_piece([&out](std::string_view piece) {
      out.append(piece);
      return true;
    });
  }

  // The bytes in one piece, for which they are copied to `spare` if need be.
  std::string_view joined(std::string& spare) const {
    if (tree_ == nullptr) {
      return {bytes_ + offset_, size_};
    }
    spare.clear();
    append_to(spare);
    return spare;
  }

  std::strong_ordering operator<=>(std::string_view other) const {
    std::strong_ordering order = std::strong_ordering::equal;
    std::string_view rest = other;
    substr(0, other.size()).for_each_piece([&](std::string_view piece) {
      order = piece <=> rest.substr(0, piece.size());
      rest.remove_prefix(piece.size());
      return std::is_eq(order);
    });
    return std::is_eq(order) ? size_ <=> other.size() : order;
  }

  bool operator==(std::string_view other) const {
    return size_ == other.size() && std::is_eq(*this <=> other);
  }

 private:
  const char* bytes_ = nullptr;
  std::size_t size_ = 0;
  const LargeValue* tree_ = nullptr;
  std::size_t offset_ = 0;
};

}  // namespace floe
