// A block from malloc that a write may keep, so that a large value in it need not be copied.
//
// Once it is taken, the block belongs to this offer and to the records made from it, and the last
// of them frees it. Its former owner may read it while the offer lasts, and never writes it again.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "floe/storage/index/record.h"
#include "floe/storage/lockfree/memory.h"

namespace floe {

class BlockOffer {
 public:
  // A smaller value is copied within the caches, for less than a new block costs.
  static constexpr std::size_t kLeastBytes = Record::kLargeValueBytes;

  explicit BlockOffer(std::span<char> block) : block_(block) {}
  BlockOffer(const BlockOffer&) = delete;
  BlockOffer& operator=(const BlockOffer&) = delete;

  // Whether the value is in the block, and keeping that takes about as much memory as a record of
  // `record_bytes` with a copy would. A long key would be held twice.
  bool suits(std::string_view value, std::size_t record_bytes) const {
    const std::less_equal<> is_not_after;
    return value.size() >= kLeastBytes && record_bytes - value.size() <= kMostRepeatedBytes &&
           is_not_after(block_.data(), value.data()) &&
           is_not_after(value.data() + value.size(), block_.data() + block_.size()) &&
           allocated_bytes(block_.size()) <= allocated_bytes(record_bytes);
  }

  OutsideValue take(std::string_view value) {
    if (!is_taken()) {
      owner_.reset(block_.data(), [](char* block) { std::free(block); });
    }
    return {.block = owner_, .block_bytes = block_.size(), .value = value, .is_disposable = true};
  }

  bool is_taken() const { return owner_ != nullptr; }

 private:
  static constexpr std::size_t kMostRepeatedBytes = 1024;

  std::span<char> block_;
  std::shared_ptr<const char> owner_;
};

}  // namespace floe
