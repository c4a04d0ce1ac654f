// What a record points to in place of a large value.
#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "floe/storage/keyspace/feed/event.h"
#include "floe/storage/value/large_value.h"

namespace floe {

// The stored value that a write started from.
struct Ancestor {
  DatabaseId database = 0;
  std::optional<std::string> key;  // Unless it is the written key.
  Version version = kNoVersion;
  LargeValue value;
};

struct LargePart {
  LargePart(LargeValue held, std::size_t fresh) : value(std::move(held)), fresh_bytes(fresh) {}
  LargePart(const LargePart&) = delete;
  LargePart& operator=(const LargePart&) = delete;
  ~LargePart() { delete whole.load(); }

  const LargeValue value;

  // About how much of the value's memory the write has added, and does not share with its ancestor.
  const std::size_t fresh_bytes;

  // Only for the record's writer, which drops it once the feed has the write.
  mutable std::optional<Ancestor> ancestor;

  // Made for the first caller that wants the value in one piece.
  mutable std::atomic<const OutsideValue*> whole{nullptr};
};

}  // namespace floe
