#include "floe/storage/value/patching.h"

#include <algorithm>
#include <array>
#include <memory_resource>
#include <vector>

namespace floe {

CountedValue patched(const ValueRun& original, const Patch& patch, Thrift thrift) {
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
  return LargeValue::compose(runs, thrift);
}

std::size_t room_for_patches(const LargeValue& original, const Patch& patch) {
  using value::kPageBytes;
  constexpr std::size_t kSectionPages = value::kSectionBytes / kPageBytes;
  std::size_t room = 0;
  std::size_t section = 0;
  std::size_t pages = 0;  // Those of that section which are written.
  std::size_t next_page = 0;
  const auto end_section = [&] {
    const std::size_t start = section * value::kSectionBytes;
    if (pages > 0 && start < original.size()) {
      const value::Node* const node = original.node_at(value::kSectionLevel, start);
      const bool drops_slice =
          node->has_slice() && node->pages() + pages >= value::kMostPagesOverSlice;
      pages = drops_slice ? kSectionPages : pages;
    }
    const std::size_t branches = pages == 0 ? 0 : std::min(pages, value::kFanout) + 2;
    room += std::exchange(pages, 0) * sizeof(value::Page) + branches * sizeof(value::Branch);
  };
  for (const Patch* one = &patch; one != nullptr; one = one->next) {
    // Zeros fill the way from the value's end.
    const std::size_t first = std::min(one->offset, original.size()) / kPageBytes;
    const std::size_t end = (one->offset + one->bytes.size() + kPageBytes - 1) / kPageBytes;
    for (next_page = std::max(next_page, first); next_page < end;) {
      if (next_page / kSectionPages != section) {
        end_section();
        section = next_page / kSectionPages;
      }
      const std::size_t stop = std::min(end, (section + 1) * kSectionPages);
      pages += stop - next_page;
      next_page = stop;
    }
  }
  end_section();
  return room;
}

}  // namespace floe
