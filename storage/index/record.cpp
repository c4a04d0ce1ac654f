#include "floe/storage/index/record.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "floe/common/check.h"

namespace floe {
namespace {

constexpr std::uintptr_t kAddressMask = (std::uintptr_t{1} << 48U) - 1;
constexpr std::uint32_t kValueSizeMask = (std::uint32_t{1} << 31U) - 1;
static_assert(kMaxValueBytesCeiling <= kValueSizeMask);

using PointerBytes = std::array<char, sizeof(void*)>;

}  // namespace

inline Record::Record(std::string_view key, std::size_t value_bytes,
                      std::optional<UnixMillis> deadline)
    : has_deadline_(deadline.has_value()),
      key_size_high_((key.size() >> 16U) & 1U),
      value_size_(static_cast<std::uint32_t>(value_bytes) & kValueSizeMask),
      key_size_low_(static_cast<std::uint16_t>(key.size())) {
  char* const value = std::ranges::copy(key, payload()).out;
  if (deadline) {
    std::memcpy(value + value_bytes, &*deadline, sizeof(UnixMillis));
  }
}

inline Record* Record::allocate(Guard& guard, MemoryPart part, std::string_view key,
                                std::size_t value_bytes, std::optional<UnixMillis> deadline) {
  void* const block =
      guard.allocate(part, bytes_for(key.size(), value_bytes, deadline.has_value()));
  check(reinterpret_cast<std::uintptr_t>(block) <= kAddressMask, "addresses fit in 48 bits");
  return new (block) Record(key, value_bytes, deadline);
}

template <typename Write>
Record* Record::create_by(Guard& guard, std::string_view key, std::size_t value_bytes,
                          std::optional<UnixMillis> deadline, const Write& write) {
  if (value_bytes >= kLargeValueBytes) [[unlikely]] {
    const std::shared_ptr<char> block(new char[value_bytes], std::default_delete<char[]>());
    // First, so that the memory is counted while it is being written.
    Record* const record =
        create(guard, key, OutsideValue{block, value_bytes, {block.get(), value_bytes}}, deadline);
    write(block.get());
    return record;
  }
  Record* const record = allocate(guard, MemoryPart::kRecords, key, value_bytes, deadline);
  write(record->payload() + key.size());
  return record;
}

Record* Record::create(Guard& guard, std::string_view key, std::string_view value,
                       std::optional<UnixMillis> deadline) {
  return create_by(guard, key, value.size(), deadline,
                   [value](char* room) { std::ranges::copy(value, room); });
}

Record* Record::create_patched(Guard& guard, std::string_view key, std::string_view value,
                               const Patch& patch, std::optional<UnixMillis> deadline) {
  return create_by(guard, key, patch.size_over(value), deadline, [&](char* room) {
    std::fill(std::ranges::copy(value, room).out, room + std::max(value.size(), patch.offset),
              '\0');
    std::ranges::copy(patch.bytes, room + patch.offset);
  });
}

Record* Record::create(Guard& guard, std::string_view key, OutsideValue value,
                       std::optional<UnixMillis> deadline) {
  guard.adopt(MemoryPart::kRecords, value.block_bytes);
  const auto pointer = std::bit_cast<PointerBytes>(new OutsideValue(std::move(value)));
  Record* const record = allocate(guard, MemoryPart::kRecords, key, pointer.size(), deadline);
  std::ranges::copy(pointer, record->payload() + key.size());
  record->is_value_outside_ = 1;
  return record;
}

Record* Record::create_tombstone(Guard& guard, std::string_view key) {
  Record* const record = allocate(guard, MemoryPart::kGarbage, key, 0, std::nullopt);
  record->is_tombstone_ = 1;
  return record;
}

Record* Record::create_placeholder(Guard& guard, std::string_view key, Descriptor* transaction) {
  Record* const record = create_tombstone(guard, key);
  // relaxed: the CAS that installs the record publishes it.
  record->version_.store(kPlaceholderBit | reinterpret_cast<Version>(transaction),
                         std::memory_order_relaxed);
  return record;
}

const OutsideValue* Record::outside_value() const {
  PointerBytes pointer{};
  std::memcpy(pointer.data(), payload() + key_size(), pointer.size());
  return std::bit_cast<const OutsideValue*>(pointer);
}

void Record::discard_outside_value(Guard& guard) const {
  const std::unique_ptr<const OutsideValue> outside(outside_value());
  guard.disown(MemoryPart::kRecords, outside->block_bytes);
}

void Record::retire_outside_value(Guard& guard) const {
  const OutsideValue* const outside = outside_value();
  guard.disown(MemoryPart::kRecords, outside->block_bytes);
  guard.retire_object(outside, outside->block_bytes);
}

void Record::set_previous(const Record* previous) {
  previous_ = (reinterpret_cast<std::uintptr_t>(previous) >> kAlignmentBits) &
              (kAddressMask >> kAlignmentBits);
}

}  // namespace floe
