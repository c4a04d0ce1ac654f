#include "floe/storage/value/relocation.h"

#include <algorithm>

namespace floe {

Relocation::~Relocation() {
  for (const auto& [node, copy] : copies_) {
    node->release();
    if (copy != nullptr) {
      copy->release();
    }
  }
}

std::optional<CountedValue> Relocation::apply(const LargeValue& value) {
  value::Node* const root = value.node_at(value.height(), 0);
  value::Node* const moved = relocate(root, value.height(), 0);
  return moved == root ? std::nullopt : std::optional(value.share_as(moved));
}

bool Relocation::has_left_pages_behind() const {
  return std::ranges::any_of(copies_, [](const auto& entry) {
    const auto& [node, copy] = entry;
    return copy != nullptr && node->kind() == value::Node::Kind::kPage && node->uses() > 0;
  });
}

value::Node* Relocation::relocate(value::Node* node, std::size_t level, std::size_t start) {
  if (node == nullptr || start >= end_ || start + value::span_of(level) <= start_ ||
      node->kind() == value::Node::Kind::kSlice) {
    return node;
  }
  if (const auto known = copies_.find(node); known != copies_.end()) {
    return known->second != nullptr ? known->second : node;
  }
  value::Node* copy = nullptr;
  if (level > 0) {
    copy = copy_branch(*static_cast<value::Branch*>(node), level, start);
  } else if (is_sparse_(node)) {
    auto* const page = new value::Page;
    page->bytes = static_cast<value::Page*>(node)->bytes;
    page->begin_unused();
    copy = page;
  }
  node->hold();
  copies_.emplace(node, copy);
  return copy != nullptr ? copy : node;
}

// Null if the branch can stay.
value::Node* Relocation::copy_branch(value::Branch& branch, std::size_t level, std::size_t start) {
  auto children = branch.children;
  for (std::size_t i = 0; i < value::kFanout; ++i) {
    children[i] = relocate(children[i], level - 1, start + i * value::span_of(level - 1));
  }
  if (children == branch.children && (start < start_ || !is_sparse_(&branch))) {
    return nullptr;
  }
  auto* const copy = new value::Branch;
  copy->begin_unused();
  for (std::size_t i = 0; i < value::kFanout && children[i] != nullptr; ++i) {
    children[i]->hold();
    copy->adopt(i, children[i]);
  }
  return copy;
}

}  // namespace floe
