#include "floe/storage/value/patching.h"

#include <algorithm>
#include <array>
#include <memory_resource>
#include <vector>

namespace floe {

CountedValue patched(const ValueRun& original, const Patch& patch) {
  constexpr std::size_t kUsualRuns = 4;
  alignas(ValueRun) std::array<std::byte, kUsualRuns * sizeof(ValueRun)> room;
  std::pmr::monotonic_buffer_resource arena(room.data(), room.size());
  std::pmr::vector<ValueRun> runs(&arena);
  runs.reserve(kUsualRuns);

  std::size_t size = 0;
  const auto add = [&](const ValueRun& run) {
    if (run.size > 0) {
      runs.push_back(run);
      size += run.size;
    }
  };
  const auto keep_up_to = [&](std::size_t end) {
    if (size < original.size) {
      add({std::min(end, original.size) - size, original.base,
           original.bytes == nullptr ? nullptr : original.bytes + size});
    }
  };
  for (const Patch* one = &patch; one != nullptr; one = one->next) {
    keep_up_to(one->offset);
    add({.size = one->offset - size});
    add({.size = one->bytes.size(), .bytes = one->bytes.data()});
  }
  keep_up_to(original.size);
  return LargeValue::compose(runs);
}

}  // namespace floe
