#include "floe/storage/keyspace/feed/difference.h"

#include <algorithm>
#include <cstring>

namespace floe {
namespace {

constexpr std::size_t kStrideBytes = 32;

std::size_t equal_prefix(const char* one, const char* other, std::size_t size) {
  std::size_t equal = 0;
  while (equal + kStrideBytes <= size &&
         std::memcmp(one + equal, other + equal, kStrideBytes) == 0) {
    equal += kStrideBytes;
  }
  return static_cast<std::size_t>(std::mismatch(one + equal, one + size, other + equal).first -
                                  one);
}

std::size_t equal_suffix(const char* one, const char* other, std::size_t size) {
  std::size_t end = size;
  while (end >= kStrideBytes &&
         std::memcmp(one + end - kStrideBytes, other + end - kStrideBytes, kStrideBytes) == 0) {
    end -= kStrideBytes;
  }
  while (end > 0 && one[end - 1] == other[end - 1]) {
    --end;
  }
  return size - end;
}

class Differ {
 public:
  using Node = value::Node;

  Differ(const LargeValue& value, const LargeValue* base)
      : size_(value.size()), base_(base), base_size_(base == nullptr ? 0 : base->size()) {}

  // `old` is the base's node in the same place, if that is known and there is one.
  void compare(Node* node, Node* old, std::size_t level, std::size_t start) {
    const std::size_t end = std::min(start + value::span_of(level), size_);
    if (old == nullptr && start < base_size_ && level <= base_->height()) {
      old = base_->node_at(level, start);
    }
    if (node == old && end <= base_size_) {
      writer.add(end - start, kFirstBase);
    } else if (level == 0) {
      compare_page({node->bytes_at(start), end - start}, old, start);
    } else {
      const std::size_t step = value::span_of(level - 1);
      for (std::size_t i = 0; start + i * step < end; ++i) {
        const bool is_in_base = old != nullptr && start + i * step < base_size_;
        compare(node->child(i), is_in_base ? old->child(i) : nullptr, level - 1, start + i * step);
      }
    }
  }

  RecipeWriter writer;

 private:
  void compare_page(std::string_view bytes, const Node* old, std::size_t start) {
    if (old == nullptr) {
      writer.add_fresh(bytes);
      return;
    }
    const char* const before = old->bytes_at(start);
    const std::size_t common = std::min(bytes.size(), base_size_ - start);
    const std::size_t prefix = equal_prefix(bytes.data(), before, common);
    const std::size_t suffix =
        equal_suffix(bytes.data() + prefix, before + prefix, common - prefix);
    writer.add(prefix, kFirstBase);
    writer.add(common - prefix - suffix, kLiteral);
    writer.add(suffix, kFirstBase);
    writer.add_fresh(bytes.substr(common));
  }

  const std::size_t size_;
  const LargeValue* const base_;
  const std::size_t base_size_;
};

}  // namespace

void write_difference(const LargeValue& value, const LargeValue* base, const RecipeBase& name,
                      std::string& head) {
  Differ differ(value, base);
  differ.compare(value.node_at(value.height(), 0), nullptr, value.height(), 0);
  differ.writer.finish({&name, base == nullptr ? 0U : 1U}, head);
}

}  // namespace floe
