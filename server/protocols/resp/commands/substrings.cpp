// Commands on some bytes or bits of a value. Records never change, so a write copies the value.
#include <algorithm>
#include <bit>
#include <cstring>

#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

constexpr std::int64_t kByteBits = 8;

std::string_view value_of(const Record* record) {
  return record == nullptr ? std::string_view("") : record->value();
}

std::string_view read_value(KeyCall& call) {
  return value_of(call.keys.get(call.key(), call.hint));
}

struct Extent {
  std::size_t start = 0;
  std::size_t size = 0;
};

// `first` and `last` are inclusive, and count from the end if they are negative.
Extent extent_of(std::int64_t first, std::int64_t last, std::int64_t size) {
  if (first < 0 && last < 0 && first > last) {
    return {};
  }
  first = std::max<std::int64_t>(first < 0 ? first + size : first, 0);
  last = std::min(std::max<std::int64_t>(last < 0 ? last + size : last, 0), size - 1);
  if (first > last) {
    return {};
  }
  return {static_cast<std::size_t>(first), static_cast<std::size_t>(last - first + 1)};
}

// The change that lays the patch over the record's value.
Change overlay(const Record* record, const Patch& patch) {
  return Change::edit(value_of(record), patch,
                      record == nullptr ? std::nullopt : record->deadline());
}

std::optional<std::size_t> read_bit_offset(KeyCall& call) {
  const std::optional<std::int64_t> offset = parse_integer(call.arguments[2]);
  if (!offset || *offset < 0 ||
      static_cast<std::size_t>(*offset / kByteBits) >= call.keys.max_value_bytes()) {
    call.reply.error("ERR bit offset is not an integer or out of range");
    return std::nullopt;
  }
  return static_cast<std::size_t>(*offset);
}

// Bit 0 is the highest of the first byte.
unsigned mask_of(std::size_t bit) {
  return 0x80U >> (bit % kByteBits);
}

unsigned byte_with(std::string_view value, std::size_t bit) {
  return bit / kByteBits < value.size() ? static_cast<unsigned char>(value[bit / kByteBits]) : 0U;
}

bool bit_at(std::string_view value, std::size_t bit) {
  return (byte_with(value, bit) & mask_of(bit)) != 0;
}

std::size_t count_ones(std::string_view value, Extent bits) {
  constexpr std::size_t kWordBits = 64;
  std::size_t count = 0;
  const std::size_t end = bits.start + bits.size;
  for (std::size_t bit = bits.start; bit < end;) {
    if (bit % kByteBits == 0 && bit + kWordBits <= end) {
      std::uint64_t word = 0;
      std::memcpy(&word, value.data() + bit / kByteBits, sizeof(word));
      count += static_cast<std::size_t>(std::popcount(word));
      bit += kWordBits;
    } else {
      count += bit_at(value, bit++) ? 1U : 0U;
    }
  }
  return count;
}

}  // namespace

void run_strlen(KeyCall& call) {
  call.reply.count(read_value(call).size());
}

void run_append(KeyCall& call) {
  Patch patch{.bytes = call.arguments[2]};
  call.update(Verb::kAppend, [&](const Record* record) {
    patch.offset = value_of(record).size();
    call.reply.count(patch.size_over(value_of(record)));
    return overlay(record, patch);
  });
}

void run_getrange(KeyCall& call) {
  const auto first = read_integer(call.arguments[2], call.reply);
  const auto last = read_integer(call.arguments[3], call.reply);
  if (first && last) {
    const std::string_view value = read_value(call);
    const Extent extent = extent_of(*first, *last, std::ssize(value));
    call.reply.bulk(value.substr(extent.start, extent.size));
  }
}

void run_setrange(KeyCall& call) {
  const auto offset = read_integer(call.arguments[2], call.reply);
  if (!offset) {
    return;
  }
  if (*offset < 0) {
    call.reply.error("ERR offset is out of range");
    return;
  }
  if (call.arguments[3].empty()) {
    run_strlen(call);
    return;
  }
  const Patch patch{static_cast<std::size_t>(*offset), call.arguments[3]};
  call.update(Verb::kSetRange, [&](const Record* record) {
    call.reply.count(patch.size_over(value_of(record)));
    return overlay(record, patch);
  });
}

void run_getbit(KeyCall& call) {
  if (const auto bit = read_bit_offset(call)) {
    call.reply.boolean(bit_at(read_value(call), *bit));
  }
}

void run_setbit(KeyCall& call) {
  const auto bit = read_bit_offset(call);
  if (!bit) {
    return;
  }
  const bool is_on = call.arguments[3] == "1";
  if (!is_on && call.arguments[3] != "0") {
    call.reply.error("ERR bit is not an integer or out of range");
    return;
  }
  char byte = 0;
  const Patch patch{*bit / kByteBits, {&byte, 1}};
  call.update(Verb::kSetBit, [&](const Record* record) {
    const std::string_view value = value_of(record);
    call.reply.boolean(bit_at(value, *bit));
    if (*bit / kByteBits < value.size() && bit_at(value, *bit) == is_on) {
      return Change::none(Status::kOk);
    }
    const unsigned others = byte_with(value, *bit) & ~mask_of(*bit);
    byte = static_cast<char>(is_on ? others | mask_of(*bit) : others);
    return overlay(record, patch);
  });
}

// The order of the checks is Redis's.
void run_bitcount(KeyCall& call) {
  const Arguments arguments = call.arguments;
  const Record* const record = call.keys.get(call.key(), call.hint);
  const std::string_view value = value_of(record);
  if (record == nullptr || arguments.size() == 2) {
    call.reply.count(count_ones(value, {0, value.size() * kByteBits}));
    return;
  }
  if (arguments.size() != 4 && arguments.size() != 5) {
    call.reply.error(kSyntaxError);
    return;
  }
  const auto first = read_integer(arguments[2], call.reply);
  const auto last = read_integer(arguments[3], call.reply);
  if (!first || !last) {
    return;
  }

  const std::string_view unit = arguments.size() == 5 ? arguments[4] : "byte";
  if (is_keyword(unit, "bit")) {
    call.reply.count(count_ones(value, extent_of(*first, *last, std::ssize(value) * kByteBits)));
  } else if (is_keyword(unit, "byte") || (*last < *first && *first < 0)) {
    const Extent bytes = extent_of(*first, *last, std::ssize(value));
    call.reply.count(count_ones(value, {bytes.start * kByteBits, bytes.size * kByteBits}));
  } else {
    call.reply.error(kSyntaxError);
  }
}

}  // namespace floe::resp
