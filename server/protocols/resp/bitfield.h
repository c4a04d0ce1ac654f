// The operations of BITFIELD, which treats runs of a value's bits as integers: how to read them
// from its arguments, and what they do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/result.h"
#include "floe/server/protocols/resp/request.h"
#include "floe/storage/value/value_view.h"

namespace floe::resp {

inline constexpr std::string_view kBadBitOffset =
    "ERR bit offset is not an integer or out of range";

struct FieldOperation {
  enum class Action : std::uint8_t { kGet, kSet, kIncrement };
  enum class Overflow : std::uint8_t { kWrap, kSaturate, kFail };

  bool writes() const { return action != Action::kGet; }
  std::size_t first_byte() const { return first_bit / 8; }
  std::size_t end_byte() const { return (first_bit + bits + 7) / 8; }

  Action action = Action::kGet;
  Overflow overflow = Overflow::kWrap;
  bool is_signed = false;
  unsigned bits = 0;  // From 1 to 64, or to 63 if it is unsigned.
  std::size_t first_bit = 0;
  std::int64_t operand = 0;
};

// Returns `word` times `unit_bits`, or nothing unless the largest value has a bit there.
std::optional<std::size_t> parse_bit_offset(std::string_view word, unsigned unit_bits,
                                            std::size_t max_value_bytes);

// `words` are those after the key. The failure is the error to reply with.
Result<std::vector<FieldOperation>, std::string_view> parse_field_operations(
    Arguments words, std::size_t max_value_bytes);

// Runs operations on a value that it leaves alone. It copies only the stretches that they write.
class FieldEditor {
 public:
  FieldEditor(const ValueView& value, std::span<const FieldOperation> operations);
  FieldEditor(const FieldEditor&) = delete;
  FieldEditor& operator=(const FieldEditor&) = delete;

  // Takes one of the constructor's operations. Returns nothing if it fails by OVERFLOW FAIL.
  std::optional<std::int64_t> run(const FieldOperation& operation);

  // To lay over the value, if an operation writes. It reaches the last field to be written, even if
  // that write fails.
  const Patch& patch() const { return patches_.front(); }

  bool grows() const { return !patches_.empty() && patches_.back().end() > value_.size(); }

  // Whether a write has changed a field, or has succeeded on a value that grows.
  bool has_written() const { return has_written_; }

 private:
  // Where the value's byte lies in written_, if it does.
  std::optional<std::size_t> place_of(std::size_t offset) const;
  unsigned byte_at(std::size_t offset) const;
  std::uint64_t load(const FieldOperation& field) const;
  void store(const FieldOperation& field, std::uint64_t bits);

  ValueView value_;
  std::string written_;
  std::vector<Patch> patches_;  // In order. They point into written_.
  bool has_written_ = false;
};

}  // namespace floe::resp
