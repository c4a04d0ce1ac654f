// A leaf: header | heads | sorted slots | append slots.
//
// The sorted part is fixed at birth. A new key takes the first append slot that was never used,
// after looking at all the slots before it, so no key occupies two slots. A leaf stores no key
// bytes: it compares with its records' keys, and forgets a key when its slot is vacated.
#pragma once

#include <span>
#include <string_view>

#include "floe/common/bounded_vector.h"
#include "floe/storage/index/btree/node.h"
#include "floe/storage/index/key_bytes.h"
#include "floe/storage/index/record.h"

namespace floe::btree {

// Room for two leaves' records.
using LeafEntries = BoundedVector<SlotWord, 2 * (Limits::kMostEntries + Limits::kMostAppends)>;

inline std::string_view key_of(SlotWord entry) {
  return entry.pointer<Record>()->key();
}

std::uint16_t fingerprint_of(std::string_view key);

class Leaf : public Node {
 public:
  struct Probe {
    Record* record = nullptr;  // Null if the key is absent.
    Slot* slot = nullptr;      // The key's slot, or the one that it would take; null if full.
    SlotWord word;             // The last word read. If it is not frozen, the leaf is in the tree.
  };

  static Leaf* create(Guard& guard, std::span<const SlotWord> sorted, std::size_t appends);

  Probe probe(std::string_view key, std::uint16_t fingerprint, HeadSearch search) const;

  // The two halves of a probe that reads no record, for the look-ahead: the first slot whose head
  // matches, and from there the first slot whose fingerprint does.
  Slot* first_candidate(std::string_view key, HeadSearch search) const;
  Slot* likely_slot(Slot* candidate, std::string_view key) const;

  // Appends the records to `out` in key order.
  void collect(LeafEntries& out) const;

  // Freezes every slot that could still change, or helps to.
  void freeze() const;

  void note_removal() { removals_.fetch_add(1); }

  // May wrongly say no while a removal is not yet noted; that remover then asks again.
  bool has_fewer_than(std::size_t records) const;

  std::span<Slot> sorted_slots() const {
    return {trailing<Slot>(this, heads_end(head_count())), head_count()};
  }
  std::span<Slot> append_slots() const { return {sorted_slots().data() + head_count(), appends_}; }

 private:
  Leaf(std::size_t sorted, std::size_t appends, std::size_t prefix_size, std::size_t bytes)
      : Node(0, sorted, prefix_size, bytes), appends_(static_cast<std::uint8_t>(appends)) {}

  const std::uint8_t appends_;
  Atomic<std::uint8_t> removals_{0};
};

}  // namespace floe::btree
