// Copies the sparse nodes of one stretch of some large values. A node that several of them have is
// copied once, so the new trees share all that the old ones did. A node that some other value has
// too stays, since its copy would take more memory.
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

  // Call count() for each record's value, then end_count(), and then apply() for each.
  void count(const LargeValue& value);
  void end_count();

  // Nothing if the value has nothing to move in the stretch.
  std::optional<CountedValue> apply(const LargeValue& value);

 private:
  struct Entry {
    std::size_t known_uses = 0;
    value::Node* result = nullptr;  // The node or its copy, once that is decided.
  };

  bool concerns(const value::Node* node, std::size_t level, std::size_t start) const;
  Entry& entry_of(value::Node* node);
  void count(value::Node* node, std::size_t level, std::size_t start);
  void keep(value::Node* node);
  value::Node* relocate(value::Node* node, std::size_t level, std::size_t start);
  value::Node* copy_branch(value::Branch& branch, std::size_t level, std::size_t start);

  const std::size_t start_;
  const std::size_t end_;
  const IsSparse is_sparse_;
  std::unordered_map<value::Node*, Entry> entries_;  // It holds their nodes, and uses none.
};

}  // namespace floe
