// A set of key ranges, each with an owner, that finds the ranges which contain a given key.
//
// An interval tree: a treap (Seidel and Aragon, 1996) ordered by start, in which each node knows
// the highest end below it. A change takes expected O(log n), and so does each range found.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <random>
#include <string_view>
#include <utility>

#include "floe/storage/index/key_range.h"

namespace floe::watch {

// An Owner has `const KeyRange& range() const`, which must not change while it is in the set.
template <typename Owner>
class RangeSet {
 public:
  bool empty() const { return root_ == nullptr; }

  void insert(std::shared_ptr<Owner> owner) {
    auto [lower, upper] = split(std::move(root_), *owner);
    auto node = std::make_unique<Node>(Node{.owner = std::move(owner), .priority = random_()});
    root_ = join(join(std::move(lower), refreshed(std::move(node))), std::move(upper));
  }

  // Does nothing if it is not there.
  void erase(const Owner& owner) { root_ = without(std::move(root_), owner); }

  void clear() { root_.reset(); }

  template <typename Visit>
  void for_each(const Visit& visit) const {
    visit_all(root_.get(), visit);
  }

  template <typename Visit>
  void for_each_containing(std::string_view key, const Visit& visit) const {
    visit_containing(root_.get(), key, visit);
  }

 private:
  struct Node;
  using Tree = std::unique_ptr<Node>;

  struct Node {
    std::shared_ptr<Owner> owner;
    std::uint64_t priority = 0;
    const KeyRange* longest = nullptr;  // The range with the highest end in this subtree.
    Tree left = nullptr;
    Tree right = nullptr;
  };

  static bool precedes(const Owner& one, const Owner& other) {
    const int order = one.range().start.compare(other.range().start);
    return order != 0 ? order < 0 : std::less<>()(&one, &other);
  }

  static bool ends_above(const KeyRange& range, std::string_view key) {
    return !range.end || key < *range.end;
  }

  static Tree refreshed(Tree node) {
    node->longest = &node->owner->range();
    for (const Node* child : {node->left.get(), node->right.get()}) {
      const auto& end = node->longest->end;
      if (child != nullptr && end && ends_above(*child->longest, *end)) {
        node->longest = child->longest;
      }
    }
    return node;
  }

  // Splits the tree into the nodes that precede `owner`, and the rest.
  static std::pair<Tree, Tree> split(Tree tree, const Owner& owner) {
    if (tree == nullptr) {
      return {};
    }
    if (precedes(*tree->owner, owner)) {
      auto [lower, upper] = split(std::move(tree->right), owner);
      tree->right = std::move(lower);
      return {refreshed(std::move(tree)), std::move(upper)};
    }
    auto [lower, upper] = split(std::move(tree->left), owner);
    tree->left = std::move(upper);
    return {std::move(lower), refreshed(std::move(tree))};
  }

  static Tree join(Tree lower, Tree upper) {
    if (lower == nullptr || upper == nullptr) {
      return lower == nullptr ? std::move(upper) : std::move(lower);
    }
    if (lower->priority > upper->priority) {
      lower->right = join(std::move(lower->right), std::move(upper));
      return refreshed(std::move(lower));
    }
    upper->left = join(std::move(lower), std::move(upper->left));
    return refreshed(std::move(upper));
  }

  static Tree without(Tree tree, const Owner& owner) {
    if (tree == nullptr) {
      return nullptr;
    }
    if (tree->owner.get() == &owner) {
      return join(std::move(tree->left), std::move(tree->right));
    }
    Tree& side = precedes(owner, *tree->owner) ? tree->left : tree->right;
    side = without(std::move(side), owner);
    return refreshed(std::move(tree));
  }

  template <typename Visit>
  static void visit_all(const Node* node, const Visit& visit) {
    for (; node != nullptr; node = node->right.get()) {
      visit_all(node->left.get(), visit);
      visit(*node->owner);
    }
  }

  template <typename Visit>
  static void visit_containing(const Node* node, std::string_view key, const Visit& visit) {
    for (; node != nullptr && ends_above(*node->longest, key); node = node->right.get()) {
      visit_containing(node->left.get(), key, visit);
      if (key < node->owner->range().start) {
        return;
      }
      if (ends_above(node->owner->range(), key)) {
        visit(*node->owner);
      }
    }
  }

  Tree root_;
  std::minstd_rand random_{std::random_device()()};
};

}  // namespace floe::watch
