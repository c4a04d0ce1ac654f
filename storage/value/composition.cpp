// How a large value is composed from runs, sharing every node that one run's base has for it.
#include <algorithm>

#include "floe/storage/value/large_value.h"

namespace floe {
namespace {

// The room that an edit asks for allows for this many sections beyond its own pages.
constexpr std::size_t kMostThriftySections = 2;

// Counts the pointers to a slice under the node. False if some other value has a branch on the way.
bool count_slice(value::Node* node, value::Node*& slice, std::size_t& pointers) {
  if (node == nullptr || !node->has_slice()) {
    return true;
  }
  if (node->kind() == value::Node::Kind::kSlice) {
    slice = node;
    ++pointers;
    return true;
  }
  return node->uses() == 1 &&
         std::ranges::all_of(static_cast<value::Branch*>(node)->children, [&](value::Node* child) {
           return count_slice(child, slice, pointers);
         });
}

// Whether replacing the slice of that section would free it.
bool has_slice_alone(const LargeValue& value, std::size_t start) {
  if (start >= value.size() || !value.node_at(value::kSectionLevel, start)->has_slice()) {
    return false;
  }
  for (std::size_t level = value.height(); level > value::kSectionLevel; --level) {
    if (value.node_at(level, start)->uses() != 1) {
      return false;
    }
  }
  value::Node* slice = nullptr;
  std::size_t pointers = 0;
  return count_slice(value.node_at(value::kSectionLevel, start), slice, pointers) &&
         slice->uses() == pointers;
}

// Each function that returns a node gives the caller one hold and one use of it.
class Composer {
 public:
  using Node = value::Node;

  // `thrifty_base` is null unless its slices are to be replaced at the first edit.
  Composer(std::span<const ValueRun> runs, std::size_t size, const LargeValue* thrifty_base)
      : run_(runs.data()), run_end_(run_->size), size_(size), thrifty_base_(thrifty_base) {}

  // Call it for rising offsets only.
  Node* build(std::size_t level, std::size_t start) {
    if (const LargeValue* const base = base_for(level, start); base && level <= base->height()) {
      return share(base->node_at(level, start));
    }
    if (level == 0) {
      return build_page(start);
    }
    const bool is_thrifty = level == value::kSectionLevel && thrifty_base_ != nullptr &&
                            thrifty_sections_ < kMostThriftySections &&
                            has_slice_alone(*thrifty_base_, start);
    Node* const branch = build_branch(level, start);
    if (level != value::kSectionLevel || !branch->has_slice() ||
        (!is_thrifty && branch->pages() < value::kMostPagesOverSlice)) {
      return branch;
    }
    thrifty_sections_ += is_thrifty ? 1 : 0;
    Node* const paged = without_slices(branch, level, start);
    added_bytes -= branch->drop_use();
    branch->release();
    return paged;
  }

  std::size_t added_bytes = 0;

 private:
  std::size_t end_of(std::size_t level, std::size_t start) const {
    return std::min(start + value::span_of(level), size_);
  }

  void seek(std::size_t offset) {
    while (run_end_ <= offset) {
      run_end_ += (++run_)->size;
    }
  }

  // The base, if any, from which all the bytes under that node come.
  const LargeValue* base_for(std::size_t level, std::size_t start) {
    seek(start);
    return run_end_ >= end_of(level, start) ? run_->base : nullptr;
  }

  Node* share(Node* node) {
    added_bytes += node->hold_and_use();
    return node;
  }

  template <typename Made>
  Made* make() {
    added_bytes += sizeof(Made);
    return new Made;
  }

  Node* build_page(std::size_t start) {
    auto* const page = make<value::Page>();
    for (std::size_t offset = start, end = end_of(0, start); offset < end;) {
      seek(offset);
      const std::size_t bytes = std::min(end, run_end_) - offset;
      char* const out = &page->bytes[offset - start];
      if (run_->base != nullptr) {
        run_->base->copy(offset, bytes, out);
      } else if (run_->bytes != nullptr) {
        std::copy_n(run_->bytes + (offset + run_->size - run_end_), bytes, out);
      } else {
        std::fill_n(out, bytes, '\0');
      }
      offset += bytes;
    }
    return page;
  }

  Node* build_branch(std::size_t level, std::size_t start) {
    auto* const branch = make<value::Branch>();
    const std::size_t step = value::span_of(level - 1);
    const LargeValue* known_base = nullptr;
    Node* its_node = nullptr;
    for (std::size_t i = 0; i < value::kFanout && start + i * step < size_; ++i) {
      const LargeValue* const base = base_for(level - 1, start + i * step);
      if (base == nullptr || (base != known_base && level > base->height())) {
        branch->adopt(i, build(level - 1, start + i * step));
        continue;
      }
      if (std::exchange(known_base, base) != base) {
        its_node = base->node_at(level, start);
        // An atomic addition waits for its cache line, so start to fetch them all.
        for (std::size_t later = i; later < value::kFanout; ++later) {
          __builtin_prefetch(its_node->child(later), 1);
        }
      }
      branch->adopt(i, share(its_node->child(i)));
    }
    return branch;
  }

  Node* without_slices(Node* node, std::size_t level, std::size_t start) {
    if (!node->has_slice()) {
      return share(node);
    }
    if (level == 0) {
      auto* const page = make<value::Page>();
      std::copy_n(node->bytes_at(start), end_of(0, start) - start, page->bytes.data());
      return page;
    }
    auto* const branch = make<value::Branch>();
    const std::size_t step = value::span_of(level - 1);
    for (std::size_t i = 0; i < value::kFanout && start + i * step < size_; ++i) {
      branch->adopt(i, without_slices(node->child(i), level - 1, start + i * step));
    }
    return branch;
  }

  const ValueRun* run_;
  std::size_t run_end_;
  const std::size_t size_;
  const LargeValue* const thrifty_base_;
  std::size_t thrifty_sections_ = 0;
};

}  // namespace

CountedValue LargeValue::compose(std::span<const ValueRun> runs, Thrift thrift) {
  std::size_t size = 0;
  const LargeValue* base = nullptr;
  for (const ValueRun& run : runs) {
    size += run.size;
    base = base != nullptr ? base : run.base;
  }
  if (runs.size() == 1 && base != nullptr && base->size() == size) {
    return base->share();
  }
  Composer composer(runs, size, thrift == Thrift::kReplacesSlices ? base : nullptr);
  value::Node* const root = composer.build(value::height_for(size), 0);
  const Family family = base != nullptr ? base->family() : new_family();
  return {LargeValue(root, size, family, nullptr), composer.added_bytes};
}

}  // namespace floe
