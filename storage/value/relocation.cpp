#include "floe/storage/value/relocation.h"

namespace floe {

Relocation::~Relocation() {
  for (const auto& [node, entry] : entries_) {
    if (entry.result != nullptr && entry.result != node) {
      entry.result->release();
    }
    node->release();
  }
}

bool Relocation::concerns(const value::Node* node, std::size_t level, std::size_t start) const {
  return node != nullptr && start < end_ && start + value::span_of(level) > start_ &&
         node->kind() != value::Node::Kind::kSlice;
}

Relocation::Entry& Relocation::entry_of(value::Node* node) {
  const auto [place, is_new] = entries_.try_emplace(node);
  if (is_new) {
    node->hold();
  }
  return place->second;
}

void Relocation::count(const LargeValue& value) {
  count(value.node_at(value.height(), 0), value.height(), 0);
}

void Relocation::count(value::Node* node, std::size_t level, std::size_t start) {
  if (concerns(node, level, start) && entry_of(node).known_uses++ == 0 && level > 0) {
    for (std::size_t i = 0; i < value::kFanout; ++i) {
      count(node->child(i), level - 1, start + i * value::span_of(level - 1));
    }
  }
}

void Relocation::end_count() {
  for (const auto& [node, entry] : entries_) {
    if (node->uses() > entry.known_uses) {
      keep(node);
    }
  }
}

void Relocation::keep(value::Node* node) {
  const auto found = entries_.find(node);
  if (found != entries_.end() && std::exchange(found->second.result, node) == nullptr &&
      node->kind() == value::Node::Kind::kBranch) {
    for (value::Node* const child : static_cast<value::Branch*>(node)->children) {
      keep(child);
    }
  }
}

std::optional<CountedValue> Relocation::apply(const LargeValue& value) {
  value::Node* const root = value.node_at(value.height(), 0);
  value::Node* const moved = relocate(root, value.height(), 0);
  return moved == root ? std::nullopt : std::optional(value.share_as(moved));
}

value::Node* Relocation::relocate(value::Node* node, std::size_t level, std::size_t start) {
  if (!concerns(node, level, start)) {
    return node;
  }
  Entry& entry = entry_of(node);
  if (entry.result != nullptr) {
    return entry.result;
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
  entry.result = copy != nullptr ? copy : node;
  return entry.result;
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
