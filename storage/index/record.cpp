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

void* allocate_record(Guard& guard, MemoryPart part, std::size_t bytes) {
  void* block = guard.allocate(part, bytes);
  check(reinterpret_cast<std::uintptr_t>(block) <= kAddressMask, "addresses fit in 48 bits");
  return block;
}

}  // namespace

Record::Record(std::string_view key, std::string_view value, std::optional<UnixMillis> deadline)
    : has_deadline_(deadline.has_value()),
      key_size_high_((key.size() >> 16U) & 1U),
      value_size_(static_cast<std::uint32_t>(value.size()) & kValueSizeMask),
      key_size_low_(static_cast<std::uint16_t>(key.size())) {
  char* const end = std::ranges::copy(value, std::ranges::copy(key, payload()).out).out;
  if (deadline) {
    std::memcpy(end, &*deadline, sizeof(UnixMillis));
  }
}

Record* Record::create(Guard& guard, std::string_view key, std::string_view value,
                       std::optional<UnixMillis> deadline) {
  const std::size_t bytes = bytes_for(key.size(), value.size(), deadline.has_value());
  return new (allocate_record(guard, MemoryPart::kRecords, bytes)) Record(key, value, deadline);
}

Record* Record::create(Guard& guard, std::string_view key, OutsideValue value,
                       std::optional<UnixMillis> deadline) {
  guard.adopt(MemoryPart::kRecords, value.block_bytes);
  const auto pointer = std::bit_cast<PointerBytes>(new OutsideValue(std::move(value)));
  Record* const record = create(guard, key, {pointer.data(), pointer.size()}, deadline);
  record->is_value_outside_ = 1;
  return record;
}

Record* Record::create_tombstone(Guard& guard, std::string_view key) {
  const std::size_t bytes = bytes_for(key.size(), 0, false);
  auto* record =
      new (allocate_record(guard, MemoryPart::kGarbage, bytes)) Record(key, {}, std::nullopt);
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
