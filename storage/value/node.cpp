#include "floe/storage/value/node.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

namespace floe::value {
namespace {

// The allocator cannot free part of a block, but the kernel can take its pages back.
void give_back(std::string_view bytes) {
  static const auto kSystemPageBytes = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const auto address = reinterpret_cast<std::uintptr_t>(bytes.data());
  const std::uintptr_t start = round_up(address, kSystemPageBytes);
  const std::uintptr_t end = (address + bytes.size()) & ~(kSystemPageBytes - 1);
  if (start < end) {
    madvise(reinterpret_cast<void*>(start), end - start, MADV_DONTNEED);
  }
}

}  // namespace

// Frees slices last, since a block that goes as a whole need not give back its sections first.
class Node::Releaser {
 public:
  void release(Node* node) {
    if (node->counts_.fetch_sub(kHold) != kHold) {
      return;
    }
    if (node->kind() == Kind::kPage) {
      delete static_cast<Page*>(node);
    } else if (node->kind() == Kind::kSlice) {
      slices_.push_back(static_cast<Slice*>(node));
    } else {
      auto* const branch = static_cast<Branch*>(node);
      for (Node* const child : branch->children) {
        if (child != nullptr) {
          release(child);
        }
      }
      delete branch;
    }
  }

  void free_slices() {
    while (!slices_.empty()) {
      Block* const block = slices_.back()->block;
      const auto of_block = std::ranges::partition(
          slices_, [block](const Slice* slice) { return slice->block != block; });
      const bool gives_back = block->memory.is_disposable && block->slices.load() > of_block.size();
      for (const Slice* const slice : of_block) {
        if (gives_back) {
          give_back(slice->bytes);
        }
        delete slice;
      }
      if (block->slices.fetch_sub(of_block.size()) == of_block.size()) {
        delete block;
      }
      slices_.erase(of_block.begin(), of_block.end());
    }
  }

 private:
  std::vector<Slice*> slices_;
};

void Node::release() {
  Releaser releaser;
  releaser.release(this);
  releaser.free_slices();
}

std::size_t Node::cost() const {
  if (kind_ == Kind::kSlice) {
    return allocated_bytes(sizeof(Slice)) + static_cast<const Slice*>(this)->block_share;
  }
  return kind_ == Kind::kPage ? sizeof(Page) : sizeof(Branch);
}

// A writer can come to a node that has just lost its last use, through a record that is retired.
std::size_t Node::begin_use() {
  std::size_t bytes = cost();
  if (kind_ == Kind::kBranch) {
    for (Node* const node : static_cast<Branch*>(this)->children) {
      bytes += node == nullptr ? 0 : node->use();
    }
  }
  return bytes;
}

std::size_t Node::drop_use() {
  if (counts_.fetch_sub(kUse) >> kUseShift != 1) {
    return 0;
  }
  std::size_t bytes = cost();
  if (kind_ == Kind::kBranch) {
    for (Node* const node : static_cast<Branch*>(this)->children) {
      bytes += node == nullptr ? 0 : node->drop_use();
    }
  }
  return bytes;
}

}  // namespace floe::value
