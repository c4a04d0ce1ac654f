#include "floe/tests/support/validators.h"

#include <optional>
#include <set>

#include "floe/storage/index/btree/btree.h"
#include "floe/storage/index/skiplist/skiplist.h"

namespace floe::testing {
namespace {

struct Bounds {
  std::string_view low;
  std::optional<std::string_view> high;

  bool hold(std::string_view key) const { return key >= low && (!high || key < *high); }
};

class TreeValidator {
 public:
  TreeValidator(const btree::BTree& tree, Shape shape) : tree_(tree), shape_(shape) {}

  std::string fault(const btree::Node* node, Bounds bounds) const {
    return node->is_leaf() ? leaf_fault(static_cast<const btree::Leaf*>(node), bounds)
                           : inner_fault(static_cast<const btree::Inner*>(node), bounds);
  }

 private:
  std::string leaf_fault(const btree::Leaf* leaf, Bounds bounds) const {
    std::set<std::string_view> keys;
    for (const btree::Slot& slot : leaf->sorted_slots()) {
      if (const btree::SlotWord word = slot.load(); word.occupied()) {
        if (!keys.empty() && *keys.rbegin() >= key_of(word)) {
          return "a leaf's sorted part is out of order";
        }
        keys.insert(key_of(word));
      }
    }
    bool ended = false;
    for (const btree::Slot& slot : leaf->append_slots()) {
      const btree::SlotWord word = slot.load();
      if (ended && !word.never_used()) {
        return "a leaf's append slots have a gap";
      }
      ended = word.never_used();
      if (word.occupied() && !keys.insert(key_of(word)).second) {
        return "a leaf holds a key twice";
      }
    }
    for (const std::string_view key : keys) {
      if (!bounds.hold(key)) {
        return "a leaf holds a key outside its range";
      }
      if (!leaf->probe(key, btree::fingerprint_of(key), btree::search_heads_portably).record) {
        return "a leaf's heads or fingerprints do not find a key that it holds";
      }
    }
    if (leaf->sorted_slots().size() > tree_.limits().max_entries) {
      return "a leaf is overfull";
    }
    if (shape_ == Shape::kSettled && leaf != tree_.root() &&
        keys.size() < tree_.limits().min_entries) {
      return "a leaf is underfull";
    }
    return "";
  }

  std::string inner_fault(const btree::Inner* node, Bounds bounds) const {
    const std::size_t fewest = node == tree_.root() ? 2 : tree_.limits().min_entries;
    if (node->size() < fewest || node->size() > tree_.limits().max_entries) {
      return "an inner node's size is out of bounds";
    }
    for (std::size_t i = 0; i < node->size(); ++i) {
      const Bounds child{i == 0 ? bounds.low : node->separator(i - 1),
                         i + 1 == node->size() ? bounds.high : node->separator(i)};
      if (!child.hold(child.low)) {
        return "separators are out of order or out of range";
      }
      if (node->child(i)->height() + 1 != node->height()) {
        return "leaves are at different depths";
      }
      if (std::string found = fault(node->child(i), child); !found.empty()) {
        return found;
      }
    }
    return "";
  }

  const btree::BTree& tree_;
  const Shape shape_;
};

std::string settled_cell_fault(const skiplist::Cell* cell) {
  if (cell->is_marked()) {
    return "a marked cell is still linked";
  }
  if (cell->level() == 0 && cell->content().record() == nullptr) {
    return "a deleted cell was not removed";
  }
  if (cell->level() > 0 && cell->down()->is_marked()) {
    return "a cell stands on a marked one";
  }
  return "";
}

std::string cell_fault(const skiplist::Cell* cell) {
  if (cell->level() > 0) {
    const skiplist::Cell* below = cell->down();
    if (below->key() != cell->key() || below->level() + 1 != cell->level() || !below->is_raised()) {
      return "a cell does not stand on its own tower";
    }
  } else if (const Record* record = cell->content().record()) {
    if (record->key() != cell->key() || cell->is_marked()) {
      return "a bottom cell holds a record that it should not";
    }
  }
  return "";
}

std::string list_fault(const skiplist::SkipList& list, Shape shape) {
  for (std::size_t level = 0; level < skiplist::kLevels; ++level) {
    const skiplist::Cell* before = list.levels().head(level);
    std::size_t run = 0;
    for (const skiplist::Cell* cell = before->right().cell(); cell != nullptr;
         before = std::exchange(cell, cell->right().cell())) {
      if (cell->level() != level || (!before->is_head() && before->key() >= cell->key())) {
        return "a level is out of order";
      }
      std::string fault = cell_fault(cell);
      if (fault.empty() && shape == Shape::kSettled) {
        fault = settled_cell_fault(cell);
      }
      if (!fault.empty()) {
        return fault;
      }
      // Racing adaptations may each leave a run a little long, but nothing like this.
      run = cell->is_raised() ? 0 : run + 1;
      if (shape == Shape::kSettled && run > 4 * list.limits().writer_run) {
        return "a run is too long";
      }
    }
  }
  return "";
}

}  // namespace

std::string structural_fault(const Index& index, Shape shape) {
  if (const auto* tree = dynamic_cast<const btree::BTree*>(&index)) {
    return TreeValidator(*tree, shape).fault(tree->root(), {});
  }
  return list_fault(dynamic_cast<const skiplist::SkipList&>(index), shape);
}

}  // namespace floe::testing
