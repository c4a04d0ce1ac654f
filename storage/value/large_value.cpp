// A large value's life and its reads. Edits are in composition.cpp.
#include "floe/storage/value/large_value.h"

#include <algorithm>
#include <atomic>
#include <memory>

#include "floe/common/bounded_vector.h"

namespace floe {
namespace {

using value::kFanout;
using value::Node;
using value::span_of;

// Builds the tree over a block's slices.
class Slicer {
 public:
  explicit Slicer(value::Block& block)
      : block_(block),
        bytes_(block.memory.value),
        block_cost_(allocated_bytes(block.memory.block_bytes)) {}

  Node* build(std::size_t level, std::size_t start) {
    Node* node = nullptr;
    if (level == value::kSectionLevel) {
      const std::string_view section = bytes_.substr(start, value::kSectionBytes);
      node = new value::Slice(&block_, section,
                              cost_below(start + section.size()) - cost_below(start));
    } else {
      auto* const branch = new value::Branch;
      const std::size_t step = span_of(level - 1);
      for (std::size_t i = 0; i < kFanout && start + i * step < bytes_.size(); ++i) {
        branch->adopt(i, build(level - 1, start + i * step));
      }
      node = branch;
    }
    added_bytes += node->cost();
    return node;
  }

  std::size_t added_bytes = 0;

 private:
  std::size_t cost_below(std::size_t offset) const { return block_cost_ * offset / bytes_.size(); }

  value::Block& block_;
  const std::string_view bytes_;
  const std::size_t block_cost_;
};

// Pages lie anywhere, so a read lists those under one node of this level, and fetches ahead.
constexpr std::size_t kListedLevel = value::kSectionLevel + 1;
constexpr std::size_t kPiecesAhead = 6;

using Pieces = BoundedVector<std::string_view, kFanout * kFanout * kFanout>;

// Lists the pieces of [first, end), which lies under the node.
void list_pieces(Node* node, std::size_t level, std::size_t first, std::size_t end,
                 Pieces& pieces) {
  if (node->kind() != Node::Kind::kBranch) {
    pieces.push_back({node->bytes_at(first), end - first});
    return;
  }
  const auto& children = static_cast<value::Branch*>(node)->children;
  const bool has_only_pages = level == 1 && !node->has_slice();
  for (std::size_t i = 0; !has_only_pages && end - first > value::kPageBytes && i < kFanout; ++i) {
    prefetch(children[i], sizeof(value::Branch));
  }
  const std::size_t step = span_of(level - 1);
  for (std::size_t place = first / step; first < end; ++place) {
    const std::size_t stop = std::min(end, (place + 1) * step);
    Node* const child = children[place % kFanout];
    if (has_only_pages) {
      // Asking the page what it is would wait for its memory.
      const char* const page = static_cast<value::Page*>(child)->bytes.data();
      pieces.push_back({page + (first - place * step), stop - first});
    } else {
      list_pieces(child, level - 1, first, stop, pieces);
    }
    first = stop;
  }
}

}  // namespace

LargeValue::LargeValue(const LargeValue& other)
    : LargeValue(other.root_, other.size_, other.family_, other.flat_) {
  if (root_ != nullptr) {
    root_->hold();
  }
}

LargeValue::~LargeValue() {
  if (root_ != nullptr) {
    root_->release();
  }
}

LargeValue::Family LargeValue::new_family() {
  static std::atomic<Family> families{0};
  return families.fetch_add(1) + 1;
}

CountedValue LargeValue::adopt(OutsideValue memory) {
  const std::string_view bytes = memory.value;
  const std::size_t sections = (bytes.size() + value::kSectionBytes - 1) / value::kSectionBytes;
  Slicer slicer(*new value::Block{std::move(memory), sections});
  Node* const root = slicer.build(value::height_for(bytes.size()), 0);
  return {LargeValue(root, bytes.size(), new_family(), bytes.data()), slicer.added_bytes};
}

CountedValue LargeValue::share() const {
  return share_as(root_);
}

CountedValue LargeValue::share_as(Node* root) const {
  const std::size_t added_bytes = root->hold_and_use();
  return {LargeValue(root, size_, family_, flat_), added_bytes};
}

std::size_t LargeValue::footprint() const {
  if (is_flat()) {
    return static_cast<value::Slice*>(node_at(value::kSectionLevel, 0))->block->memory.block_bytes;
  }
  // The pages' headers and the branches add about a 32nd.
  return size_ + size_ / 32;
}

OutsideValue LargeValue::in_one_piece() const {
  if (is_flat()) {
    return {{std::make_shared<LargeValue>(*this), flat_}, size_, flat()};
  }
  const std::shared_ptr<char> block(new char[size_], std::default_delete<char[]>());
  copy(0, size_, block.get());
  return {block, size_, {block.get(), size_}};
}

Node* LargeValue::node_at(std::size_t level, std::size_t offset) const {
  const std::size_t page = offset / value::kPageBytes;
  Node* node = root_;
  for (std::size_t above = height(); above > level; --above) {
    node = node->child((page >> (value::kFanoutBits * (above - 1))) % kFanout);
  }
  return node;
}

void LargeValue::for_each_piece(std::size_t offset, std::size_t bytes, PieceVisitor visit) const {
  if (is_flat()) {
    visit({flat_ + offset, bytes});
    return;
  }
  constexpr std::size_t kListedBytes = span_of(kListedLevel);
  for (const std::size_t end = offset + bytes; offset < end;) {
    const std::size_t stop = std::min(end, (offset / kListedBytes + 1) * kListedBytes);
    Pieces pieces;
    list_pieces(node_at(kListedLevel, offset), kListedLevel, offset, stop, pieces);
    for (std::size_t i = 0; i < pieces.size(); ++i) {
      if (i + kPiecesAhead < pieces.size()) {
        prefetch(pieces[i + kPiecesAhead].data(), value::kPageBytes);
      }
      if (!visit(pieces[i])) {
        return;
      }
    }
    offset = stop;
  }
}

void LargeValue::copy(std::size_t offset, std::size_t bytes, char* out) const {
  if (bytes > 0 && offset % value::kPageBytes + bytes <= value::kPageBytes) {
    std::copy_n(node_at(0, offset)->bytes_at(offset), bytes, out);
    return;
  }
  for_each_piece(offset, bytes, [&out](std::string_view piece) {
    out = copy_bytes(piece, out);
    return true;
  });
}

}  // namespace floe
