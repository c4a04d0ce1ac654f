#include "floe/storage/index/btree/btree.h"

#include <algorithm>
#include <utility>

#include "floe/common/check.h"

namespace floe::btree {
namespace {

// About as many keys as have their nodes in the first-level cache together.
constexpr std::size_t kLookAheadGroup = 32;

void free_subtree(Node* node) {
  if (!node->is_leaf()) {
    const auto* inner = static_cast<Inner*>(node);
    for (std::size_t i = 0; i < inner->size(); ++i) {
      free_subtree(inner->child(i));
    }
  }
  ::operator delete(node, node->bytes());
}

// Each pass uses what the pass before it began to fetch.
void look_ahead_group(Node* root, HeadSearch search, std::span<const std::string_view> keys,
                      std::span<IndexHint> hints) {
  for (IndexHint& hint : hints) {
    hint.node = root;
  }
  for (std::size_t height = root->height(); height > 0; --height) {
    for (std::size_t i = 0; i < keys.size(); ++i) {
      const auto* node = static_cast<Inner*>(hints[i].node);
      hints[i].slot = &node->slot(node->route(keys[i], search));
      prefetch(hints[i].slot);
    }
    for (IndexHint& hint : hints) {
      hint.node = static_cast<Slot*>(hint.slot)->load().pointer<Node>();
      prefetch(hint.node, Node::kPrefetchBytes);
    }
  }
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const auto* leaf = static_cast<Leaf*>(hints[i].node);
    Slot* const candidate = leaf->first_candidate(keys[i], search);
    hints[i].slot = candidate;
    prefetch(candidate);
    if (candidate == leaf->append_slots().data()) {
      prefetch(candidate, Limits::kMostAppends * sizeof(Slot));
    }
  }
  for (std::size_t i = 0; i < keys.size(); ++i) {
    Slot* const slot =
        static_cast<Leaf*>(hints[i].node)->likely_slot(static_cast<Slot*>(hints[i].slot), keys[i]);
    hints[i].slot = slot;
    if (slot != nullptr) {
      prefetch(slot->load().pointer<Record>(), Record::kPrefetchBytes);
    }
  }
}

}  // namespace

BTree::BTree(Guard& guard, const Limits& limits)
    : limits_(limits), root_(SlotWord(Leaf::create(guard, {}, limits.appends))) {
  check(limits.valid(), "the B+tree's limits allow every split and join");
}

BTree::~BTree() {
  free_subtree(root());
}

Leaf* BTree::leaf_for(std::string_view key) const {
  Node* node = root();
  while (!node->is_leaf()) {
    const auto* inner = static_cast<Inner*>(node);
    node = inner->child(inner->route(key, search_));
    prefetch(node, Node::kPrefetchBytes);
  }
  return static_cast<Leaf*>(node);
}

void BTree::trace(std::string_view key, Path& path) const {
  Node* node = root();
  while (!node->is_leaf()) {
    auto* inner = static_cast<Inner*>(node);
    const std::size_t index = inner->route(key, search_);
    path.steps.push_back({inner, index});
    node = inner->child(index);
  }
  path.leaf = static_cast<Leaf*>(node);
}

inline Leaf::Probe BTree::locate(std::string_view key, IndexHint& hint) const {
  if (auto* slot = static_cast<Slot*>(hint.slot)) {
    const SlotWord word = slot->load();
    if (!word.frozen() && word.occupied() && keys_equal(key_of(word), key)) {
      return {word.pointer<Record>(), slot, word};
    }
  }

  const std::uint16_t fingerprint = fingerprint_of(key);
  Leaf::Probe probe;
  if (hint.node != nullptr) {
    probe = static_cast<Leaf*>(hint.node)->probe(key, fingerprint, search_);
  }
  // A frozen leaf may have left the tree before this operation began.
  if (hint.node == nullptr || probe.word.frozen()) {
    Leaf* const leaf = leaf_for(key);
    hint.node = leaf;
    probe = leaf->probe(key, fingerprint, search_);
  }
  hint.slot = probe.slot;
  return probe;
}

Record* BTree::find(Guard& /*guard*/, std::string_view key, IndexHint& hint) {
  return locate(key, hint).record;
}

bool BTree::compare_exchange(Guard& guard, std::string_view key, Record* expected, Record* desired,
                             IndexHint& hint) {
  while (true) {
    const Leaf::Probe probe = locate(key, hint);
    if (probe.record != expected) {
      return false;
    }
    auto* const leaf = static_cast<Leaf*>(hint.node);
    SlotWord entry = SlotWord::vacated();
    if (desired != nullptr) {
      entry =
          SlotWord(desired, expected == nullptr ? fingerprint_of(key) : probe.word.fingerprint());
    }

    if (probe.word.frozen() || probe.slot == nullptr) {
      guard.count(Counter::kFrozenLeavesHelped, probe.word.frozen() ? 1 : 0);
      if (write_by_rebalance(guard, leaf, key, expected, entry)) {
        hint = {};
        refill(guard, key);
        return true;
      }
    } else if (probe.slot->compare_exchange(probe.word, entry)) {
      if (desired == nullptr) {
        leaf->note_removal();
        if (leaf->has_fewer_than(limits_.min_entries)) {
          refill(guard, key);
        }
      }
      return true;
    }
    guard.count(Counter::kIndexRetries);
  }
}

bool BTree::write_by_rebalance(Guard& guard, Leaf* leaf, std::string_view key, Record* expected,
                               SlotWord entry) {
  Path path;
  trace(key, path);
  if (path.leaf != leaf) {
    return false;
  }
  leaf->freeze();
  return leaf->probe(key, fingerprint_of(key), search_).record == expected &&
         Rebalance(guard, limits_, root_, path).run_with(key, entry);
}

void BTree::refill(Guard& guard, std::string_view key) {
  while (true) {
    Path path;
    trace(key, path);
    if (path.steps.empty() || !path.leaf->has_fewer_than(limits_.min_entries)) {
      return;
    }
    path.leaf->freeze();
    Rebalance(guard, limits_, root_, path).run();
  }
}

// A rebalance copies a frozen leaf, and the frozen nodes right above it.
void BTree::move_nodes(Guard& guard, std::span<const std::string_view> keys, IsSparse is_sparse) {
  const Leaf* last_leaf = nullptr;
  for (const std::string_view key : keys) {
    Path path;
    trace(key, path);
    if (path.leaf == last_leaf) {
      continue;
    }
    bool moves = false;
    for (const Path::Step& step : path.steps) {
      // Once for each inner node, as a pass in key order enters its first child.
      const bool is_entered = std::all_of(&step, std::as_const(path.steps).end(),
                                          [](const Path::Step& one) { return one.index == 0; });
      moves = moves || (is_entered && is_sparse(step.node));
      if (moves) {
        step.node->freeze();
      }
    }
    if (moves || is_sparse(path.leaf)) {
      path.leaf->freeze();
      guard.count(Counter::kNodesMoved, Rebalance(guard, limits_, root_, path).run() ? 1 : 0);
      refill(guard, key);
    }
    last_leaf = leaf_for(key);
  }
}

void BTree::look_ahead(Guard& /*guard*/, std::span<const std::string_view> keys,
                       std::span<IndexHint> hints) {
  for (std::size_t first = 0; first < keys.size(); first += kLookAheadGroup) {
    const std::size_t size = std::min(kLookAheadGroup, keys.size() - first);
    look_ahead_group(root(), search_, keys.subspan(first, size), hints.subspan(first, size));
  }
}

}  // namespace floe::btree
