#include "floe/storage/index/btree/inner.h"

#include <algorithm>

#include "floe/storage/index/key_bytes.h"

namespace floe::btree {

Inner* Inner::create(Guard& guard, std::span<const Branch> branches) {
  const std::span<const Branch> separated = branches.subspan(1);
  const std::size_t prefix_size = common_prefix_size(separated.front().low, separated.back().low);
  std::size_t offset = slots_offset(separated.size(), prefix_size) +
                       branches.size() * (sizeof(Slot) + sizeof(std::uint32_t));
  std::size_t bytes = offset;
  for (const Branch& branch : separated) {
    bytes += branch.low.size();
  }

  auto* node = new (guard.allocate(MemoryPart::kIndex, bytes))
      Inner(branches.front().child->height() + 1, separated.size(), prefix_size, bytes);
  copy_bytes(separated.front().low.substr(0, prefix_size), node->prefix());
  for (std::size_t i = 0; i < branches.size(); ++i) {
    new (&node->slot(i)) Slot(SlotWord(branches[i].child));
    node->bounds()[i] = static_cast<std::uint32_t>(offset);
    if (i < separated.size()) {
      node->heads()[i] = key_head(separated[i].low, prefix_size);
      copy_bytes(separated[i].low, trailing<char>(node, offset));
      offset += separated[i].low.size();
    }
  }
  return node;
}

std::string_view Inner::separator(std::size_t index) const {
  return {trailing<char>(this, bounds()[index]), bounds()[index + 1] - bounds()[index]};
}

std::size_t Inner::route(std::string_view key, HeadSearch search) const {
  const int order = compare_bytes(key.data(), prefix(), std::min(key.size(), prefix_size()));
  if (order != 0 || key.size() < prefix_size()) {
    return order > 0 ? head_count() : 0;
  }

  const Head head = key_head(key, prefix_size());
  std::size_t low = search(heads(), head_count(), head);
  std::size_t high = low;
  while (high < head_count() && heads()[high] == head) {
    ++high;
  }
  while (low < high) {
    const std::size_t middle = (low + high) / 2;
    if (key_less(key, separator(middle))) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

void Inner::freeze() {
  for (Slot& child_slot : std::span(slots(), size())) {
    child_slot.freeze();
  }
}

}  // namespace floe::btree
