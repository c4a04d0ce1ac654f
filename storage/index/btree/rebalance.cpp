#include "floe/storage/index/btree/rebalance.h"

#include <algorithm>

namespace floe::btree {
namespace {

// The shortest key above `below` that is at most `above`.
std::string_view separator_between(std::string_view below, std::string_view above) {
  return above.substr(0, common_prefix_size(below, above) + 1);
}

// Moves the entries from `boundary` on to the front.
template <typename Entries>
void swap_halves(Entries& entries, std::size_t boundary) {
  std::rotate(entries.begin(), entries.begin() + boundary, entries.end());
}

}  // namespace

bool Rebalance::run() {
  LeafEntries entries;
  path_.leaf->collect(entries);
  return finish(replace_leaf(entries, Growth::kAnywhere));
}

bool Rebalance::run_with(std::string_view key, SlotWord entry) {
  LeafEntries before;
  path_.leaf->collect(before);
  SlotWord* const place = std::ranges::lower_bound(before, key, key_less, key_of);
  const bool present = place != before.end() && keys_equal(key_of(*place), key);

  LeafEntries entries;
  const auto keep = [&](SlotWord kept) { entries.push_back(kept); };
  std::for_each(before.begin(), place, keep);
  if (entry.occupied()) {
    keep(entry);
  }
  std::for_each(place + (present ? 1 : 0), before.end(), keep);

  Growth growth = Growth::kAnywhere;
  if (place == before.end()) {
    growth = Growth::kAtEnd;
  } else if (place == before.begin()) {
    growth = Growth::kAtStart;
  }
  return finish(replace_leaf(entries, growth));
}

bool Rebalance::replace_leaf(LeafEntries& entries, Growth growth) {
  const std::size_t depth = path_.steps.size();
  Replacement replacement = in_place_of(depth);
  replaced_.push_back(path_.leaf);

  if (entries.size() < limits_.min_entries && depth > 0) {
    auto* const sibling = static_cast<Leaf*>(take_sibling(depth, replacement));
    if (sibling == nullptr) {
      return false;
    }
    sibling->freeze();
    LeafEntries theirs;
    sibling->collect(theirs);
    const std::size_t own = entries.size();
    for (const SlotWord entry : theirs) {
      entries.push_back(entry);
    }
    if (replacement.first < path_.steps[depth - 1].index) {
      swap_halves(entries, own);
    }
    growth = Growth::kAnywhere;
  }

  const std::span<const SlotWord> all = entries;
  const std::size_t split = split_point(all.size(), growth);
  replacement.branches.push_back(
      {{}, created(Leaf::create(guard_, all.first(split), limits_.appends))});
  if (split < all.size()) {
    replacement.branches.push_back(
        {separator_between(key_of(all[split - 1]), key_of(all[split])),
         created(Leaf::create(guard_, all.subspan(split), limits_.appends))});
  } else if (replacement.count == 1) {
    events_.push_back(Counter::kLeafCopies);
  }
  note_kind(replacement, Counter::kLeafSplits, Counter::kLeafMerges, Counter::kLeafBorrows);
  return install(replacement);
}

bool Rebalance::install(Replacement& replacement) {
  for (std::size_t depth = path_.steps.size(); depth > 0; --depth) {
    const Path::Step& parent = path_.steps[depth - 1];
    if (replacement.count == 1 && replacement.branches.size() == 1) {
      if (parent.node->slot(parent.index)
              .compare_exchange(SlotWord(node_at(depth)),
                                SlotWord(replacement.branches[0].child))) {
        return true;
      }
      if (parent.node->child(parent.index) != node_at(depth)) {
        return false;
      }
      events_.push_back(Counter::kFrozenParentsHelped);
    }
    // A join has frozen the parent already.
    if (replacement.count == 1 && !freeze_parent(depth)) {
      return false;
    }
    if (!replace_inner(depth - 1, replacement)) {
      return false;
    }
  }
  return install_root(replacement);
}

// Turns a replacement for children of the frozen node at `depth` into one for that node.
bool Rebalance::replace_inner(std::size_t depth, Replacement& replacement) {
  Inner* const node = path_.steps[depth].node;
  replaced_.push_back(node);

  Branches branches;
  for (std::size_t i = 0; i < node->size(); ++i) {
    if (i == replacement.first) {
      replacement.branches[0].low = node->branch(i).low;
      for (const Branch& branch : replacement.branches) {
        branches.push_back(branch);
      }
    } else if (i < replacement.first || i >= replacement.first + replacement.count) {
      branches.push_back(node->branch(i));
    }
  }
  Growth growth = Growth::kAnywhere;
  if (replacement.first + 1 == node->size()) {
    growth = Growth::kAtEnd;
  } else if (replacement.first == 0) {
    growth = Growth::kAtStart;
  }

  replacement = in_place_of(depth);
  if (depth == 0 && branches.size() == 1) {
    replacement.branches.push_back(branches[0]);
    events_.push_back(Counter::kRootCollapses);
    return true;
  }
  if (depth > 0 && branches.size() < limits_.min_entries) {
    auto* const sibling = static_cast<Inner*>(take_sibling(depth, replacement));
    if (sibling == nullptr) {
      return false;
    }
    sibling->freeze();
    const std::size_t own = branches.size();
    for (std::size_t i = 0; i < sibling->size(); ++i) {
      branches.push_back(sibling->branch(i));
    }
    const Path::Step& parent = path_.steps[depth - 1];
    const bool sibling_is_left = replacement.first < parent.index;
    branches[sibling_is_left ? 0 : own].low = parent.node->separator(replacement.first);
    if (sibling_is_left) {
      swap_halves(branches, own);
    }
    growth = Growth::kAnywhere;
  }

  const std::span<const Branch> all = branches;
  const std::size_t split = split_point(all.size(), growth);
  replacement.branches.push_back({{}, created(Inner::create(guard_, all.first(split)))});
  if (split < all.size()) {
    replacement.branches.push_back(
        {all[split].low, created(Inner::create(guard_, all.subspan(split)))});
  }
  note_kind(replacement, Counter::kInnerSplits, Counter::kInnerMerges, Counter::kInnerBorrows);
  return true;
}

bool Rebalance::install_root(const Replacement& replacement) {
  Node* root = replacement.branches[0].child;
  if (replacement.branches.size() == 2) {
    root = created(Inner::create(guard_, replacement.branches));
    events_.push_back(Counter::kRootGrowths);
  }
  return root_.compare_exchange(SlotWord(node_at(0)), SlotWord(root));
}

Node* Rebalance::node_at(std::size_t depth) const {
  if (depth == path_.steps.size()) {
    return path_.leaf;
  }
  return path_.steps[depth].node;
}

Rebalance::Replacement Rebalance::in_place_of(std::size_t depth) const {
  Replacement replacement;
  replacement.first = depth == 0 ? 0 : path_.steps[depth - 1].index;
  return replacement;
}

bool Rebalance::freeze_parent(std::size_t depth) {
  const Path::Step& parent = path_.steps[depth - 1];
  parent.node->freeze();
  return parent.node->child(parent.index) == node_at(depth);
}

Node* Rebalance::take_sibling(std::size_t depth, Replacement& replacement) {
  if (!freeze_parent(depth)) {
    return nullptr;
  }
  const Path::Step& parent = path_.steps[depth - 1];
  const std::size_t index = parent.index == 0 ? 1 : parent.index - 1;
  replacement.first = std::min(index, parent.index);
  replacement.count = 2;
  replaced_.push_back(parent.node->child(index));
  return replaced_.back();
}

std::size_t Rebalance::split_point(std::size_t size, Growth growth) const {
  if (size <= limits_.max_entries) {
    return size;
  }
  const std::size_t fullest = std::min(limits_.max_entries, size - limits_.min_entries);
  if (growth == Growth::kAnywhere) {
    return size / 2;
  }
  return growth == Growth::kAtEnd ? fullest : size - fullest;
}

void Rebalance::note_kind(const Replacement& replacement, Counter split, Counter merge,
                          Counter borrow) {
  if (replacement.count == 2) {
    events_.push_back(replacement.branches.size() == 2 ? borrow : merge);
  } else if (replacement.branches.size() == 2) {
    events_.push_back(split);
  }
}

Node* Rebalance::created(Node* node) {
  created_.push_back(node);
  return node;
}

bool Rebalance::finish(bool installed) {
  if (!installed) {
    for (Node* node : created_) {
      guard_.discard(MemoryPart::kIndex, node, node->bytes());
    }
    guard_.count(Counter::kRebalancesLost);
    return false;
  }
  for (Node* node : replaced_) {
    guard_.retire(MemoryPart::kIndex, node, node->bytes());
  }
  for (const Counter event : events_) {
    guard_.count(event);
  }
  return true;
}

}  // namespace floe::btree
