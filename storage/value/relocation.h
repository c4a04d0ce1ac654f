// Copies the sparse nodes of one stretch of some large values. A node that several of them have is
// copied once, so the new trees share all that the old ones did.
#pragma once

#include <cstddef>
#include <optional>
#include <unordered_map>

#include "floe/storage/value/large_value.h"

namespace floe {

class Relocation {
 public:
  using IsSparse = FunctionRef<bool(const void* block)>;

  Relocation(std::size_t start, std::size_t end, IsSparse is_sparse)
      : start_(start), end_(end), is_sparse_(is_sparse) {}
  Relocation(const Relocation&) = delete;
  Relocation& operator=(const Relocation&) = delete;
  ~Relocation();

  // Nothing if the value has nothing to move in the stretch.
  std::optional<CountedValue> apply(const LargeValue& value);

  // Whether some value still uses a page that has been copied.
  bool has_left_pages_behind() const;

 private:
  value::Node* relocate(value::Node* node, std::size_t level, std::size_t start);
  value::Node* copy_branch(value::Branch& branch, std::size_t level, std::size_t start);

  const std::size_t start_;
  const std::size_t end_;
  const IsSparse is_sparse_;
  // Each node that it has met, and its copy or null. It holds them all, and uses none.
  std::unordered_map<value::Node*, value::Node*> copies_;
};

}  // namespace floe
