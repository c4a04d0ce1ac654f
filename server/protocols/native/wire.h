// The primitives of protobuf's wire format: https://protobuf.dev/programming-guides/encoding/
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "floe/storage/value/value_view.h"

namespace floe::native {

static_assert(std::endian::native == std::endian::little, "fixed64 is copied as it lies in memory");

enum class WireType : std::uint8_t { kVarint = 0, kFixed64 = 1, kBytes = 2, kFixed32 = 5 };

constexpr std::uint64_t make_tag(int field, WireType type) {
  return static_cast<std::uint64_t>(field) << 3U | static_cast<std::uint64_t>(type);
}

constexpr std::uint64_t field_of(std::uint64_t tag) {
  return tag >> 3U;
}
constexpr WireType type_of(std::uint64_t tag) {
  return static_cast<WireType>(tag & 7U);
}

constexpr std::size_t varint_size(std::uint64_t value) {
  return (static_cast<std::size_t>(std::bit_width(value | 1U)) + 6) / 7;
}

// Never reads past its bytes. After a failed read, at_end() and has_failed() are both true.
class WireReader {
 public:
  explicit WireReader(std::string_view bytes) : rest_(bytes) {}

  bool at_end() const { return rest_.empty(); }
  bool has_failed() const { return has_failed_; }

  std::uint64_t tag() { return varint(kLongestVarint32); }
  std::uint64_t varint() { return varint(kLongestVarint); }
  std::string_view bytes() { return take(varint(kLongestVarint32)); }

  std::uint64_t fixed64() {
    std::uint64_t value = 0;
    take(sizeof(value)).copy(reinterpret_cast<char*>(&value), sizeof(value));
    return value;
  }

  void skip(WireType type) {
    switch (type) {
      case WireType::kVarint:
        varint();
        return;
      case WireType::kFixed64:
        take(sizeof(std::uint64_t));
        return;
      case WireType::kBytes:
        bytes();
        return;
      case WireType::kFixed32:
        take(sizeof(std::uint32_t));
        return;
    }
    fail();
  }

 private:
  static constexpr unsigned kLongestVarint = 10;
  static constexpr unsigned kLongestVarint32 = 5;

  std::uint64_t varint(unsigned longest) {
    std::uint64_t value = 0;
    for (unsigned i = 0; i < longest && i < rest_.size(); ++i) {
      const std::uint64_t byte = static_cast<unsigned char>(rest_[i]);
      value |= (byte & 0x7FU) << (7 * i);
      if (byte < 0x80U) {
        rest_.remove_prefix(i + 1);
        return value;
      }
    }
    fail();
    return 0;
  }

  std::string_view take(std::uint64_t count) {
    if (count > rest_.size()) {
      fail();
      return {};
    }
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  void fail() {
    has_failed_ = true;
    rest_ = {};
  }

  std::string_view rest_;
  bool has_failed_ = false;
};

// Writes to memory that the caller has measured. The size functions assume field numbers below 16.
class WireWriter {
 public:
  explicit WireWriter(char* out) : out_(out) {}

  static constexpr std::size_t varint_field_size(std::uint64_t value) {
    return 1 + varint_size(value);
  }
  static constexpr std::size_t kFixed64FieldSize = 1 + sizeof(std::uint64_t);
  static constexpr std::size_t bytes_field_size(std::size_t size) {
    return varint_field_size(size) + size;
  }

  // For a field of any number.
  static constexpr std::size_t bytes_field_size(int field, std::size_t size) {
    return varint_size(make_tag(field, WireType::kBytes)) + varint_size(size) + size;
  }

  void varint(std::uint64_t value) {
    for (; value >= 0x80U; value >>= 7U) {
      *out_++ = static_cast<char>(value | 0x80U);
    }
    *out_++ = static_cast<char>(value);
  }

  void varint_field(int field, std::uint64_t value) {
    varint(make_tag(field, WireType::kVarint));
    varint(value);
  }

  void fixed64_field(int field, std::uint64_t value) {
    varint(make_tag(field, WireType::kFixed64));
    std::memcpy(out_, &value, sizeof(value));
    out_ += sizeof(value);
  }

  // The field's `size` bytes must follow.
  void begin_bytes_field(int field, std::size_t size) {
    varint(make_tag(field, WireType::kBytes));
    varint(size);
  }

  void bytes_field(int field, std::string_view bytes) {
    begin_bytes_field(field, bytes.size());
    out_ += bytes.copy(out_, bytes.size());
  }

  void bytes_field(int field, const ValueView& value) {
    begin_bytes_field(field, value.size());
    value.copy_to(out_);
    out_ += value.size();
  }

  char* position() const { return out_; }

 private:
  char* out_;
};

}  // namespace floe::native
