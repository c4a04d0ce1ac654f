// Lays patches over a value to make a large one.
#pragma once

#include "floe/storage/value/large_value.h"

namespace floe {

// `original` is the whole value as one run.
CountedValue patched(const ValueRun& original, const Patch& patch, Thrift thrift);

inline Thrift thrift_for(const Guard& guard) {
  return guard.is_memory_short() ? Thrift::kReplacesSlices : Thrift::kKeepsSlices;
}

// About what patched() would add to the memory account.
std::size_t room_for_patches(const LargeValue& original, const Patch& patch);

}  // namespace floe
