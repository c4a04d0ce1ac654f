// What the B+tree's leaves and inner nodes share. btree.h tells how they fit together.
#pragma once

#include <cstddef>
#include <cstdint>

#include "floe/storage/index/btree/key_heads.h"
#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/memory.h"

namespace floe::btree {

// The bounds on a node's size. Tests shrink them to provoke every kind of rebalance.
struct Limits {
  static constexpr std::size_t kMostEntries = 64;
  static constexpr std::size_t kMostAppends = 16;

  std::size_t min_entries = 16;            // Records or children, in any node but the root.
  std::size_t max_entries = kMostEntries;  // When the node is born.
  std::size_t appends = kMostAppends;      // A leaf's room for new keys.

  // An overfull node, or an underfull one with its sibling, must divide into two legal nodes.
  bool valid() const {
    return min_entries >= 2 && 2 * min_entries <= max_entries + 1 && max_entries <= kMostEntries &&
           appends >= 1 && appends <= kMostAppends && appends + min_entries <= max_entries + 1;
  }
};

// The content of a slot: a pointer, a 16-bit fingerprint of a record's key, and two flags.
class SlotWord {
 public:
  SlotWord() = default;
  explicit SlotWord(std::uint64_t bits) : bits_(bits) {}
  explicit SlotWord(const void* pointer, std::uint16_t fingerprint = 0)
      : bits_(reinterpret_cast<std::uint64_t>(pointer) |
              (std::uint64_t{fingerprint} << kFingerprintShift)) {}

  // A slot whose record was removed. It is never used again.
  static SlotWord vacated() { return SlotWord(kVacated); }

  template <typename Target>
  Target* pointer() const {
    return reinterpret_cast<Target*>(bits_ & kPointerMask);
  }

  std::uint16_t fingerprint() const {
    return static_cast<std::uint16_t>(bits_ >> kFingerprintShift);
  }
  bool frozen() const { return (bits_ & kFrozen) != 0; }
  bool never_used() const { return (bits_ & ~kFrozen) == 0; }
  bool occupied() const { return (bits_ & kPointerMask) != 0; }
  SlotWord thawed() const { return SlotWord(bits_ & ~kFrozen); }

 private:
  friend class Slot;

  static constexpr std::uint64_t kFrozen = 1;
  static constexpr std::uint64_t kVacated = 2;
  static constexpr unsigned kFingerprintShift = 48;
  static constexpr std::uint64_t kPointerMask = (std::uint64_t{1} << kFingerprintShift) - 8;

  std::uint64_t bits_ = 0;
};

// The only kind of word in a node that changes, and it never does once frozen.
class Slot {
 public:
  explicit Slot(SlotWord word) : bits_(word.bits_) {}

  SlotWord load() const { return SlotWord(bits_.load()); }

  // `expected` must not be frozen.
  bool compare_exchange(SlotWord expected, SlotWord desired) {
    return bits_.compare_exchange_strong(expected.bits_, desired.bits_);
  }

  // Returns the slot's final content.
  SlotWord freeze() {
    bits_.fetch_or(SlotWord::kFrozen);
    return load();
  }

 private:
  Atomic<std::uint64_t> bits_;
};

// The header of a variable-size block, which the heads follow.
class Node {
 public:
  // The header and the heads of a full node.
  static constexpr std::size_t kPrefetchBytes = 16 + Limits::kMostEntries * sizeof(Head);

  bool is_leaf() const { return height_ == 0; }
  std::size_t height() const { return height_; }
  std::size_t bytes() const { return bytes_; }

 protected:
  static constexpr std::size_t kHeadsOffset = 16;

  Node(std::size_t height, std::size_t head_count, std::size_t prefix_size, std::size_t bytes)
      : bytes_(static_cast<std::uint32_t>(bytes)),
        prefix_size_(static_cast<std::uint32_t>(prefix_size)),
        height_(static_cast<std::uint8_t>(height)),
        head_count_(static_cast<std::uint8_t>(head_count)) {
    for (std::size_t i = head_count; i % kHeadsPerVector != 0; ++i) {
      heads()[i] = kPaddingHead;
    }
  }

  static std::size_t heads_end(std::size_t head_count) {
    return kHeadsOffset + round_up(head_count, kHeadsPerVector) * sizeof(Head);
  }

  Head* heads() const { return trailing<Head>(this, kHeadsOffset); }
  std::size_t head_count() const { return head_count_; }
  std::size_t prefix_size() const { return prefix_size_; }

 private:
  const std::uint32_t bytes_;
  const std::uint32_t prefix_size_;
  const std::uint8_t height_;
  const std::uint8_t head_count_;
};

}  // namespace floe::btree
