#include "floe/server/protocols/resp/bitfield.h"

#include <algorithm>
#include <limits>

#include "floe/server/protocols/resp/call.h"

namespace floe::resp {
namespace {

using FieldAction = FieldOperation::Action;
using FieldOverflow = FieldOperation::Overflow;

std::optional<FieldAction> parse_field_action(std::string_view word) {
  if (is_keyword(word, "get")) {
    return FieldAction::kGet;
  }
  if (is_keyword(word, "set")) {
    return FieldAction::kSet;
  }
  return is_keyword(word, "incrby") ? std::optional(FieldAction::kIncrement) : std::nullopt;
}

std::optional<FieldOverflow> parse_field_overflow(std::string_view word) {
  if (is_keyword(word, "wrap")) {
    return FieldOverflow::kWrap;
  }
  if (is_keyword(word, "sat")) {
    return FieldOverflow::kSaturate;
  }
  return is_keyword(word, "fail") ? std::optional(FieldOverflow::kFail) : std::nullopt;
}

// `words` are the type, the offset and, for a write, the operand.
Result<FieldOperation, std::string_view> parse_field(FieldAction action, FieldOverflow overflow,
                                                     Arguments words, std::size_t max_value_bytes) {
  const bool is_signed = words[0].starts_with('i');
  const std::int64_t bits =
      is_signed || words[0].starts_with('u') ? parse_integer(words[0].substr(1)).value_or(0) : 0;
  if (bits < 1 || bits > (is_signed ? 64 : 63)) {
    return std::string_view(
        "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but "
        "i64 is.");
  }
  const auto width = static_cast<unsigned>(bits);
  const std::optional<std::size_t> first_bit =
      words[1].starts_with('#') ? parse_bit_offset(words[1].substr(1), width, max_value_bytes)
                                : parse_bit_offset(words[1], 1, max_value_bytes);
  if (!first_bit) {
    return kBadBitOffset;
  }
  const std::optional<std::int64_t> operand = parse_integer(words.size() > 2 ? words[2] : "0");
  if (!operand) {
    return kNotAnInteger;
  }
  const FieldOperation operation{action, overflow, is_signed, width, *first_bit, *operand};
  if (operation.writes() && operation.end_byte() > max_value_bytes) {
    return error_text(Status::kValueTooLarge);
  }
  return operation;
}

// The number that the lowest bits of `word` stand for in the field.
std::int64_t wrap_to_field(const FieldOperation& field, std::uint64_t word) {
  const unsigned spare_bits = 64 - field.bits;
  word <<= spare_bits;
  return field.is_signed ? static_cast<std::int64_t>(word) >> spare_bits
                         : static_cast<std::int64_t>(word >> spare_bits);
}

// What a write leaves in a field that held `old`, or nothing if it fails.
std::optional<std::int64_t> written_to_field(const FieldOperation& write, std::int64_t old) {
  constexpr std::int64_t kLargest = std::numeric_limits<std::int64_t>::max();
  const std::int64_t highest = kLargest >> ((write.is_signed ? 64 : 63) - write.bits);
  const std::int64_t lowest = write.is_signed ? -highest - 1 : 0;
  const bool is_set = write.action == FieldAction::kSet;

  std::int64_t sum = 0;
  if (!__builtin_add_overflow(is_set ? 0 : old, write.operand, &sum) && sum >= lowest &&
      sum <= highest) {
    return sum;
  }
  switch (write.overflow) {
    case FieldOverflow::kWrap:
      return wrap_to_field(write, static_cast<std::uint64_t>(sum));
    case FieldOverflow::kFail:
      return std::nullopt;
    case FieldOverflow::kSaturate:
      break;
  }
  // In Redis, a SET takes a negative number for a huge one if the field is unsigned, or if the
  // distance to the field's highest number needs more than 63 bits.
  const bool seems_huge = is_set && (!write.is_signed || write.operand < highest - kLargest);
  return write.operand > 0 || seems_huge ? highest : lowest;
}

}  // namespace

std::optional<std::size_t> parse_bit_offset(std::string_view word, unsigned unit_bits,
                                            std::size_t max_value_bytes) {
  const std::optional<std::int64_t> units = parse_integer(word);
  std::size_t bit = 0;
  if (!units || __builtin_mul_overflow(*units, unit_bits, &bit) || bit / 8 >= max_value_bytes) {
    return std::nullopt;
  }
  return bit;
}

Result<std::vector<FieldOperation>, std::string_view> parse_field_operations(
    Arguments words, std::size_t max_value_bytes) {
  std::vector<FieldOperation> operations;
  FieldOverflow overflow = FieldOverflow::kWrap;
  while (!words.empty()) {
    if (is_keyword(words[0], "overflow") && words.size() > 1) {
      const std::optional<FieldOverflow> named = parse_field_overflow(words[1]);
      if (!named) {
        return std::string_view("ERR Invalid OVERFLOW type specified");
      }
      overflow = *named;
      words = words.subspan(2);
      continue;
    }
    const std::optional<FieldAction> action = parse_field_action(words[0]);
    const std::size_t count = action == FieldAction::kGet ? 2 : 3;
    if (!action || words.size() <= count) {
      return kSyntaxError;
    }
    const auto operation = parse_field(*action, overflow, words.subspan(1, count), max_value_bytes);
    if (!operation) {
      return operation.error();
    }
    operations.push_back(*operation);
    words = words.subspan(1 + count);
  }
  return operations;
}

FieldEditor::FieldEditor(const ValueView& value, std::span<const FieldOperation> operations)
    : value_(value) {
  std::vector<std::pair<std::size_t, std::size_t>> fields;
  std::size_t most_bytes = 0;
  for (const FieldOperation& operation : operations) {
    if (operation.writes()) {
      fields.emplace_back(operation.first_byte(), operation.end_byte());
      most_bytes += operation.end_byte() - operation.first_byte();
    }
  }
  std::ranges::sort(fields);
  written_.resize(most_bytes);
  patches_.reserve(fields.size());
  char* room = written_.data();
  for (auto field = fields.begin(); field != fields.end();) {
    auto [start, end] = *field;
    for (; field != fields.end() && field->first <= end; ++field) {
      end = std::max(end, field->second);
    }
    value.substr(start, end - start).copy_to(room);
    patches_.push_back({start, {std::exchange(room, room + (end - start)), end - start}});
  }
  for (std::size_t i = 1; i < patches_.size(); ++i) {
    patches_[i - 1].next = &patches_[i];
  }
}

std::optional<std::int64_t> FieldEditor::run(const FieldOperation& operation) {
  const std::int64_t old = wrap_to_field(operation, load(operation));
  if (!operation.writes()) {
    return old;
  }
  const std::optional<std::int64_t> written = written_to_field(operation, old);
  if (!written) {
    return std::nullopt;
  }
  store(operation, static_cast<std::uint64_t>(*written));
  has_written_ = has_written_ || *written != old || grows();
  return operation.action == FieldAction::kSet ? old : *written;
}

std::optional<std::size_t> FieldEditor::place_of(std::size_t offset) const {
  const auto later = std::ranges::upper_bound(patches_, offset, {}, &Patch::offset);
  if (later == patches_.begin() || offset - later[-1].offset >= later[-1].bytes.size()) {
    return std::nullopt;
  }
  return static_cast<std::size_t>(later[-1].bytes.data() - written_.data()) + offset -
         later[-1].offset;
}

unsigned FieldEditor::byte_at(std::size_t offset) const {
  if (const std::optional<std::size_t> place = place_of(offset)) {
    return static_cast<unsigned char>(written_[*place]);
  }
  return offset < value_.size() ? static_cast<unsigned char>(value_[offset]) : 0U;
}

std::uint64_t FieldEditor::load(const FieldOperation& field) const {
  std::uint64_t bits = 0;
  unsigned byte = 0;
  for (std::size_t bit = field.first_bit; bit < field.first_bit + field.bits; ++bit) {
    byte = bit == field.first_bit || bit % 8 == 0 ? byte_at(bit / 8) : byte;
    bits = (bits << 1U) | ((byte >> (7 - bit % 8)) & 1U);
  }
  return bits;
}

void FieldEditor::store(const FieldOperation& field, std::uint64_t bits) {
  char* const bytes = &written_[*place_of(field.first_byte())];
  for (std::size_t bit = field.first_bit + field.bits; bit-- > field.first_bit; bits >>= 1U) {
    const unsigned mask = 0x80U >> (bit % 8);
    char& byte = bytes[bit / 8 - field.first_byte()];
    const unsigned others = static_cast<unsigned char>(byte) & ~mask;
    byte = static_cast<char>((bits & 1U) != 0 ? others | mask : others);
  }
}

}  // namespace floe::resp
