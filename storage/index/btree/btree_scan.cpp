// The B+tree's scans. They go on from leaf to leaf by key, with a search from the root for each
// leaf's bound, since sibling links cannot be kept right by a single CAS.
#include <algorithm>
#include <optional>

#include "floe/storage/index/btree/btree.h"

namespace floe::btree {
namespace {

constexpr std::size_t kSampleSlots = 8;

// The entries from `start`, inclusive, to `end`, exclusive.
std::span<SlotWord> within(LeafEntries& entries, std::string_view start,
                           std::optional<std::string_view> end) {
  SlotWord* const first = std::ranges::lower_bound(entries, start, key_less, key_of);
  if (!end) {
    return {first, entries.end()};
  }
  return {first, std::ranges::lower_bound(first, entries.end(), *end, key_less, key_of)};
}

}  // namespace

void BTree::scan(Guard& /*guard*/, const KeyRange& range, Direction direction, Visitor visit) {
  if (direction == Direction::kForward) {
    scan_forward(range, visit);
  } else {
    scan_reverse(range, visit);
  }
}

void BTree::scan_forward(const KeyRange& range, Visitor visit) const {
  std::optional<std::string_view> start = range.start;
  while (start && (!range.end || *start < *range.end)) {
    Path path;
    trace(*start, path);
    LeafEntries entries;
    path.leaf->collect(entries);
    for (const SlotWord entry : within(entries, *start, range.end)) {
      if (!visit(entry.pointer<Record>())) {
        return;
      }
    }

    start.reset();
    for (const auto& [node, index] : path.steps) {
      if (index + 1 < node->size()) {
        start = node->separator(index);
      }
    }
  }
}

void BTree::scan_reverse(const KeyRange& range, Visitor visit) const {
  std::optional<std::string_view> end = range.end;
  while (!end || range.start < *end) {
    // Finds the leaf that holds the keys just below `end`.
    std::string_view leaf_start;
    Node* node = root();
    while (!node->is_leaf()) {
      const auto* inner = static_cast<Inner*>(node);
      std::size_t index = end ? inner->route(*end, search_) : inner->size() - 1;
      if (index > 0 && inner->separator(index - 1) == end) {
        --index;
      }
      if (index > 0) {
        leaf_start = inner->separator(index - 1);
      }
      node = inner->child(index);
    }

    LeafEntries entries;
    static_cast<Leaf*>(node)->collect(entries);
    const std::span<SlotWord> wanted = within(entries, range.start, end);
    for (std::size_t i = wanted.size(); i > 0; --i) {
      if (!visit(wanted[i - 1].pointer<Record>())) {
        return;
      }
    }
    end = leaf_start;
  }
}

void BTree::sample(Guard& /*guard*/, Random& random, Visitor visit) {
  Node* node = root();
  while (!node->is_leaf()) {
    const auto* inner = static_cast<Inner*>(node);
    node = inner->child(random() % inner->size());
  }
  const auto* leaf = static_cast<Leaf*>(node);
  const std::span<Slot> slots(leaf->sorted_slots().data(),
                              leaf->sorted_slots().size() + leaf->append_slots().size());
  const std::size_t first = random() % slots.size();
  std::size_t visited = 0;
  for (std::size_t i = 0; i < slots.size() && visited < kSampleSlots; ++i) {
    const SlotWord word = slots[(first + i) % slots.size()].load();
    if (word.occupied()) {
      ++visited;
      if (!visit(word.pointer<Record>())) {
        return;
      }
    }
  }
}

}  // namespace floe::btree
