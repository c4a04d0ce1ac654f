#include "floe/storage/index/record.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "floe/common/check.h"
#include "floe/storage/value/large_part.h"
#include "floe/storage/value/patching.h"

namespace floe {
namespace {

constexpr std::uintptr_t kAddressMask = (std::uintptr_t{1} << 48U) - 1;
constexpr std::uint32_t kValueSizeMask = (std::uint32_t{1} << 31U) - 1;
static_assert(kMaxValueBytesCeiling <= kValueSizeMask);

constexpr std::size_t kPartBytes = allocated_bytes(sizeof(LargePart));

using PointerBytes = std::array<char, sizeof(void*)>;

}  // namespace

inline Record::Record(std::string_view key, std::size_t value_bytes,
                      std::optional<UnixMillis> deadline)
    : has_deadline_(deadline.has_value()),
      key_size_high_((key.size() >> 16U) & 1U),
      value_size_(static_cast<std::uint32_t>(value_bytes) & kValueSizeMask),
      key_size_low_(static_cast<std::uint16_t>(key.size())) {
  char* const value = copy_bytes(key, payload());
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

Record* Record::create(Guard& guard, std::string_view key, std::string_view value,
                       std::optional<UnixMillis> deadline) {
  if (value.size() >= kLargeValueBytes) [[unlikely]] {
    const std::shared_ptr<char> block(new char[value.size()], std::default_delete<char[]>());
    const OutsideValue memory{block, value.size(), {block.get(), value.size()}, true};
    // First, so that the memory is counted while it is being written.
    Record* const record = create(guard, key, LargeValue::adopt(memory), deadline);
    copy_bytes(value, block.get());
    return record;
  }
  Record* const record = allocate(guard, MemoryPart::kRecords, key, value.size(), deadline);
  copy_bytes(value, record->payload() + key.size());
  return record;
}

Record* Record::create_patched(Guard& guard, std::string_view key, std::string_view value,
                               const Patch& patch, std::optional<UnixMillis> deadline) {
  const std::size_t size = patch.size_over(value);
  if (size >= kLargeValueBytes) {
    return create(
        guard, key,
        patched({.size = value.size(), .bytes = value.data()}, patch, Thrift::kKeepsSlices),
        deadline);
  }
  Record* const record = allocate(guard, MemoryPart::kRecords, key, size, deadline);
  char* const room = record->payload() + key.size();
  std::fill(copy_bytes(value, room), room + size, '\0');
  for (const Patch* one = &patch; one != nullptr; one = one->next) {
    copy_bytes(one->bytes, room + one->offset);
  }
  return record;
}

Record* Record::create(Guard& guard, std::string_view key, OutsideValue value,
                       std::optional<UnixMillis> deadline) {
  return value.value.size() < kLargeValueBytes
             ? create(guard, key, value.value, deadline)
             : create(guard, key, LargeValue::adopt(std::move(value)), deadline);
}

Record* Record::create(Guard& guard, std::string_view key, CountedValue value,
                       std::optional<UnixMillis> deadline, std::size_t inherited_bytes) {
  guard.adjust(MemoryPart::kRecords, static_cast<std::int64_t>(kPartBytes + value.added_bytes));
  const std::size_t fresh_bytes =
      std::min(value.added_bytes + inherited_bytes, value.value.footprint());
  const auto pointer =
      std::bit_cast<PointerBytes>(new LargePart(std::move(value.value), fresh_bytes));
  Record* const record = allocate(guard, MemoryPart::kRecords, key, pointer.size(), deadline);
  std::ranges::copy(pointer, record->payload() + key.size());
  record->is_large_ = 1;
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

const LargePart& Record::large_part() const {
  PointerBytes pointer{};
  std::memcpy(pointer.data(), payload() + key_size(), pointer.size());
  return *std::bit_cast<const LargePart*>(pointer);
}

const OutsideValue* Record::large_value() const {
  if (!is_large_) {
    return nullptr;
  }
  const LargePart& part = large_part();
  const OutsideValue* whole = part.whole.load();
  if (whole == nullptr) {
    auto made = std::make_unique<const OutsideValue>(part.value.in_one_piece());
    if (part.whole.compare_exchange_strong(whole, made.get())) {
      whole = made.release();
    }
  }
  return whole;
}

std::string_view Record::joined_value() const {
  const LargeValue& value = large_part().value;
  return value.is_flat() ? value.flat() : large_value()->value;
}

std::size_t Record::large_size() const {
  return large_part().value.size();
}

std::size_t Record::large_bytes() const {
  return large_part().value.footprint();
}

std::size_t Record::fresh_large_bytes() const {
  return kPartBytes + large_part().fresh_bytes;
}

void Record::discard_large_part(Guard& guard) const {
  const std::unique_ptr<const LargePart> part(&large_part());
  guard.adjust(MemoryPart::kRecords,
               -static_cast<std::int64_t>(kPartBytes + part->value.drop_use()));
}

void Record::retire_large_part(Guard& guard) const {
  const std::size_t bytes = kPartBytes + large_part().value.drop_use();
  guard.adjust(MemoryPart::kRecords, -static_cast<std::int64_t>(bytes));
  // The account rounds garbage up to a size class, and these bytes have been rounded already.
  guard.retire_object(&large_part(), bytes - bytes / 32);
}

void Record::set_previous(const Record* previous) {
  previous_ = (reinterpret_cast<std::uintptr_t>(previous) >> kAlignmentBits) &
              (kAddressMask >> kAlignmentBits);
}

}  // namespace floe
