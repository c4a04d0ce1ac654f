// A value of Record::kLargeValueBytes or more: an immutable tree, in which a byte's offset gives
// its path. An edit makes a new tree that shares all but the paths to the pages that it changes.
//
// A value that is stored whole stays in one block, and its tree points to slices of that. An edit
// lays pages over a slice. Once a quarter of a section is in pages, or at once if memory is short,
// the rest is copied too, and the slice's memory goes back to the system.
//
// Invariants:  1. A node never changes once another thread can reach it, apart from its counts.
//              2. A node has the same place in every tree that it is in.
//              3. The memory account has each node once, while the value of some record that is
//                 neither retired nor discarded has it.
// Progress:    wait-free, given a wait-free allocator.
// Memory:      a LargeValue keeps its tree allocated, and any thread may copy or destroy one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>

#include "floe/common/function_ref.h"
#include "floe/storage/value/node.h"

namespace floe {

// A stretch of a value that is being composed: the bytes that `base` has at the same offset, or
// else `bytes`, or else zeros.
struct ValueRun {
  std::size_t size = 0;
  const LargeValue* base = nullptr;
  const char* bytes = nullptr;
};

struct CountedValue;

// Whether an edit may lay a page over a slice and keep both, or memory is too short for that.
enum class Thrift : bool { kKeepsSlices, kReplacesSlices };

class LargeValue {
 public:
  // Values that may share nodes have the same family.
  using Family = std::uint64_t;

  // Returns false to stop.
  using PieceVisitor = FunctionRef<bool(std::string_view)>;

  LargeValue() = default;
  LargeValue(const LargeValue& other);
  LargeValue(LargeValue&& other) noexcept { swap(other); }
  LargeValue& operator=(LargeValue other) noexcept {
    swap(other);
    return *this;
  }
  ~LargeValue();

  static CountedValue adopt(OutsideValue memory);

  // Costs in proportion to the runs that have no base, and the logarithm of the size for each run.
  static CountedValue compose(std::span<const ValueRun> runs, Thrift thrift = Thrift::kKeepsSlices);

  CountedValue share() const;

  // `root` is that of a tree with the same bytes.
  CountedValue share_as(value::Node* root) const;

  // Ends the use that a CountedValue stands for. Returns the bytes that leave the account.
  std::size_t drop_use() const { return root_->drop_use(); }

  std::size_t size() const { return size_; }
  Family family() const { return family_; }
  bool is_same_as(const LargeValue& other) const {
    return root_ == other.root_ && size_ == other.size_;
  }

  // Whether it has never been edited, and so lies in one piece.
  bool is_flat() const { return flat_ != nullptr; }

  // That piece, or nothing.
  std::string_view flat() const { return {flat_, is_flat() ? size_ : 0}; }

  // About how much memory it takes, with what it shares.
  std::size_t footprint() const;

  // The value in one piece, which is a copy unless it is flat.
  OutsideValue in_one_piece() const;

  // These two take a stretch that lies within the value.
  void for_each_piece(std::size_t offset, std::size_t bytes, PieceVisitor visit) const;
  void copy(std::size_t offset, std::size_t bytes, char* out) const;

  std::size_t height() const { return value::height_for(size_); }

  // The node of that level, which is at most height(), over the byte at `offset`.
  value::Node* node_at(std::size_t level, std::size_t offset) const;

 private:
  // Takes over one hold of the root.
  LargeValue(value::Node* root, std::size_t size, Family family, const char* flat)
      : root_(root), size_(size), family_(family), flat_(flat) {}

  static Family new_family();

  void swap(LargeValue& other) noexcept {
    std::swap(root_, other.root_);
    std::swap(size_, other.size_);
    std::swap(family_, other.family_);
    std::swap(flat_, other.flat_);
  }

  value::Node* root_ = nullptr;
  std::size_t size_ = 0;
  Family family_ = 0;
  const char* flat_ = nullptr;
};

// A value with one use, which is for a record to take over.
struct CountedValue {
  LargeValue value;
  std::size_t added_bytes = 0;  // What that use adds to the memory account.
};

}  // namespace floe
