// Turns a script's reply, which is in RESP3, into the bytes of a v1::ScriptValue.
//
// It bypasses the generated code, whose objects would take ten times the memory of a reply that has
// many small elements. It holds one number for each array or map.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "floe/server/protocols/native/wire.h"

namespace floe::native {

class ScriptValue {
 public:
  // Each level is two messages, and some of protobuf's parsers stop at 64.
  static constexpr int kMaxDepth = 30;

  // Returns nothing unless `reply` is exactly one value. The result points into it.
  static std::optional<ScriptValue> read(std::string_view reply);

  std::size_t size() const { return size_; }
  void write(WireWriter& out) const;

 private:
  explicit ScriptValue(std::string_view reply) : reply_(reply) {}

  std::string_view reply_;
  std::size_t size_ = 0;
  std::vector<std::size_t> container_sizes_;  // In the order in which they begin.
};

}  // namespace floe::native
