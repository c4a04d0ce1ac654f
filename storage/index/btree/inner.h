// An inner node: header | heads | common prefix | child slots | separator bounds | separators.
//
// Child i holds the keys from separator i - 1, inclusive, to separator i, exclusive. Only the child
// slots ever change, and only to a node with the same range.
#pragma once

#include <span>
#include <string_view>

#include "floe/common/bounded_vector.h"
#include "floe/storage/index/btree/node.h"
#include "floe/storage/lockfree/epoch.h"

namespace floe::btree {

// A child, and the separator before it. That of a node's first child is not stored.
struct Branch {
  std::string_view low;
  Node* child;
};

// Room for two nodes' children.
using Branches = BoundedVector<Branch, 2 * Limits::kMostEntries>;

class Inner : public Node {
 public:
  static Inner* create(Guard& guard, std::span<const Branch> branches);

  // The child whose range holds `key`.
  std::size_t route(std::string_view key, HeadSearch search) const;

  std::size_t size() const { return head_count() + 1; }
  Slot& slot(std::size_t index) const { return slots()[index]; }
  Node* child(std::size_t index) const { return slot(index).load().pointer<Node>(); }
  Branch branch(std::size_t index) const {
    return {index == 0 ? std::string_view() : separator(index - 1), child(index)};
  }
  std::string_view separator(std::size_t index) const;

  // Freezes every child slot, or helps to.
  void freeze();

 private:
  using Node::Node;

  static std::size_t slots_offset(std::size_t separators, std::size_t prefix_size) {
    return heads_end(separators) + round_up(prefix_size, sizeof(Slot));
  }

  char* prefix() const { return trailing<char>(this, heads_end(head_count())); }
  Slot* slots() const { return trailing<Slot>(this, slots_offset(head_count(), prefix_size())); }
  // Separator i lies between bounds i and i + 1, which count from the node's start.
  std::uint32_t* bounds() const { return reinterpret_cast<std::uint32_t*>(slots() + size()); }
};

}  // namespace floe::btree
