// The nodes of a large value's tree. large_value.h tells how they fit together.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "floe/storage/index/record.h"
#include "floe/storage/lockfree/atomic.h"

namespace floe::value {

// With its header, a page fills one of the allocator's size classes.
inline constexpr std::size_t kPageBytes = 880;
inline constexpr std::size_t kFanoutBits = 3;
inline constexpr std::size_t kFanout = std::size_t{1} << kFanoutBits;

// How many of a value's bytes lie under one node. Pages are on level 0.
constexpr std::size_t span_of(std::size_t level) {
  return kPageBytes << (kFanoutBits * level);
}

// A section is what lies under one node of this level.
inline constexpr std::size_t kSectionLevel = 2;
inline constexpr std::size_t kSectionBytes = span_of(kSectionLevel);

// A section with this many pages lets go of its slice. Fewer would copy more for each edit, and
// more would keep more bytes twice.
inline constexpr std::size_t kMostPagesOverSlice = 16;

// The level of the root of a value of that size.
constexpr std::size_t height_for(std::size_t bytes) {
  std::size_t height = kSectionLevel + 1;
  while (span_of(height) < bytes) {
    ++height;
  }
  return height;
}

// A node has two counts. A hold keeps its memory, and a use keeps it in the memory account. A node
// holds its children for as long as it exists, and uses them for as long as it is used.
class Node {
 public:
  enum class Kind : std::uint8_t { kPage, kBranch, kSlice };

  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  Kind kind() const { return kind_; }

  // These two mean something only within a section.
  std::size_t pages() const { return pages_; }
  bool has_slice() const { return has_slice_; }

  // A slice stands for every part of its section, so it is its own child.
  Node* child(std::size_t index);

  // For a page or a slice that covers the value's byte at `offset`: where that byte lies.
  const char* bytes_at(std::size_t offset) const;

  std::size_t uses() const { return counts_.load() >> kUseShift; }

  // For a node that no other thread has seen, and whose children it holds but does not use.
  void begin_unused() { counts_.store(kHold); }

  void hold() { counts_.fetch_add(kHold); }

  // Drops a hold, and frees what is no longer held.
  void release();

  // These return by how many bytes the account changes. The caller keeps a hold meanwhile.
  std::size_t use() { return add_use(kUse); }
  std::size_t hold_and_use() { return add_use(kUse + kHold); }
  std::size_t drop_use();

  // What the node itself counts for.
  std::size_t cost() const;

 protected:
  // It is born with one hold and one use.
  explicit Node(Kind kind)
      : kind_(kind), pages_(kind == Kind::kPage ? 1 : 0), has_slice_(kind == Kind::kSlice) {}
  ~Node() = default;

  void note_child(const Node& child) {
    pages_ = static_cast<std::uint8_t>(pages_ + child.pages_);
    has_slice_ = has_slice_ || child.has_slice_;
  }

 private:
  class Releaser;

  static constexpr unsigned kUseShift = 32;
  static constexpr std::uint64_t kHold = 1;
  static constexpr std::uint64_t kUse = kHold << kUseShift;

  std::size_t add_use(std::uint64_t amount) {
    return counts_.fetch_add(amount) < kUse ? begin_use() : 0;
  }
  std::size_t begin_use();

  Atomic<std::uint64_t> counts_{kUse + kHold};
  const Kind kind_;
  alignas(std::uint32_t) std::uint8_t pages_;
  bool has_slice_;
};

struct Page final : Node {
  Page() : Node(Kind::kPage) {}

  alignas(std::uint64_t) std::array<char, kPageBytes> bytes;
};

struct Branch final : Node {
  Branch() : Node(Kind::kBranch) {}

  // Takes over one hold of the child, and one use unless the branch begins unused.
  void adopt(std::size_t index, Node* node) {
    children[index] = node;
    note_child(*node);
  }

  std::array<Node*, kFanout> children{};  // Null beyond the value's end.
};

// The memory in which a value arrived whole. The last of its slices frees it.
struct Block {
  OutsideValue memory;
  Atomic<std::size_t> slices;
};

// One section of a block.
struct Slice final : Node {
  Slice(Block* whole, std::string_view section, std::size_t share)
      : Node(Kind::kSlice), block(whole), bytes(section), block_share(share) {}

  Block* const block;
  const std::string_view bytes;
  const std::size_t block_share;  // Its part of what the block counts for.
};

static_assert(sizeof(Page) == allocated_bytes(sizeof(Page)));
static_assert(sizeof(Branch) == allocated_bytes(sizeof(Branch)));

inline Node* Node::child(std::size_t index) {
  return kind_ == Kind::kSlice ? this : static_cast<Branch*>(this)->children[index];
}

inline const char* Node::bytes_at(std::size_t offset) const {
  if (kind_ == Kind::kSlice) {
    return static_cast<const Slice*>(this)->bytes.data() + offset % kSectionBytes;
  }
  return static_cast<const Page*>(this)->bytes.data() + offset % kPageBytes;
}

}  // namespace floe::value
