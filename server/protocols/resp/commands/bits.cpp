// Commands on the bits of values.
#include <algorithm>
#include <bit>
#include <cstring>
#include <functional>

#include "floe/server/protocols/resp/bitfield.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/commands/value_parts.h"

namespace floe::resp {
namespace {

constexpr std::int64_t kByteBits = 8;
constexpr std::size_t kWordBits = 64;

std::optional<std::size_t> read_bit_offset(KeyCall& call) {
  const auto bit = parse_bit_offset(call.arguments[2], 1, call.keys.max_value_bytes());
  if (!bit) {
    call.reply.error(kBadBitOffset);
  }
  return bit;
}

// Bit 0 is the highest of the first byte.
unsigned mask_of(std::size_t bit) {
  return 0x80U >> (bit % kByteBits);
}

unsigned byte_with(const ValueView& value, std::size_t bit) {
  return bit / kByteBits < value.size() ? static_cast<unsigned char>(value[bit / kByteBits]) : 0U;
}

bool bit_at(std::string_view piece, std::size_t bit) {
  return (static_cast<unsigned char>(piece[bit / kByteBits]) & mask_of(bit)) != 0;
}

// Calls `visit(piece, its_bits, its_first_bit)` for each piece that has some of the bits, until
// that returns false.
template <typename Visit>
void for_each_piece_of(const ValueView& value, Extent bits, const Visit& visit) {
  const std::size_t end = bits.start + bits.size;
  const std::size_t first_byte = bits.start / kByteBits;
  std::size_t first_bit = first_byte * kByteBits;
  value.substr(first_byte, (end + kByteBits - 1) / kByteBits - first_byte)
      .for_each_piece([&](std::string_view piece) {
        const std::size_t own_first =
            std::exchange(first_bit, first_bit + piece.size() * kByteBits);
        const std::size_t start = std::max(bits.start, own_first);
        return visit(piece, Extent{start - own_first, std::min(end, first_bit) - start}, own_first);
      });
}

std::uint64_t word_at(const char* bytes) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof(word));
  return word;
}

std::size_t count_ones_in(std::string_view value, Extent bits) {
  std::size_t count = 0;
  const std::size_t end = bits.start + bits.size;
  for (std::size_t bit = bits.start; bit < end;) {
    if (bit % kByteBits == 0 && bit + kWordBits <= end) {
      count += static_cast<std::size_t>(std::popcount(word_at(&value[bit / kByteBits])));
      bit += kWordBits;
    } else {
      count += bit_at(value, bit++) ? 1U : 0U;
    }
  }
  return count;
}

std::size_t count_ones(const ValueView& value, Extent bits) {
  std::size_t count = 0;
  for_each_piece_of(value, bits, [&](std::string_view piece, Extent own, std::size_t /*first*/) {
    count += count_ones_in(piece, own);
    return true;
  });
  return count;
}

std::optional<std::size_t> find_bit_in(std::string_view value, Extent bits, bool wanted) {
  const std::uint64_t word_without = wanted ? 0 : ~std::uint64_t{0};
  const std::size_t end = bits.start + bits.size;
  for (std::size_t bit = bits.start; bit < end;) {
    if (bit % kByteBits == 0 && bit + kWordBits <= end &&
        word_at(&value[bit / kByteBits]) == word_without) {
      bit += kWordBits;
    } else if (bit_at(value, bit) == wanted) {
      return bit;
    } else {
      ++bit;
    }
  }
  return std::nullopt;
}

std::optional<std::size_t> find_bit(const ValueView& value, Extent bits, bool wanted) {
  std::optional<std::size_t> found;
  for_each_piece_of(value, bits, [&](std::string_view piece, Extent own, std::size_t first_bit) {
    if (const std::optional<std::size_t> place = find_bit_in(piece, own, wanted)) {
      found = first_bit + *place;
    }
    return !found;
  });
  return found;
}

// The bits that BITPOS searches. `words` are the optional start, end and unit, and the order of the
// checks is Redis's.
std::optional<Extent> read_searched_bits(Arguments words, const ValueView& value, Reply& reply) {
  if (words.size() > 3) {
    reply.error(kSyntaxError);
    return std::nullopt;
  }
  const auto first = read_integer(words.empty() ? "0" : words[0], reply);
  if (!first) {
    return std::nullopt;
  }
  const bool is_in_bits = words.size() == 3 && is_keyword(words[2], "bit");
  if (words.size() == 3 && !is_in_bits && !is_keyword(words[2], "byte")) {
    reply.error(kSyntaxError);
    return std::nullopt;
  }
  const auto last = read_integer(words.size() < 2 ? "-1" : words[1], reply);
  if (!last) {
    return std::nullopt;
  }
  if (is_in_bits) {
    return clamped_extent(*first, *last, std::ssize(value) * kByteBits);
  }
  const Extent bytes = clamped_extent(*first, *last, std::ssize(value));
  return Extent{bytes.start * kByteBits, bytes.size * kByteBits};
}

// Merges `source` into the start of `result`, which is at least as long.
template <typename Merge>
void merge_bits(std::string& result, const ValueView& source, Merge merge) {
  char* next = result.data();
  source.for_each_piece([&](std::string_view piece) {
    char* const bytes = std::exchange(next, next + piece.size());
    std::size_t i = 0;
    for (; i + sizeof(std::uint64_t) <= piece.size(); i += sizeof(std::uint64_t)) {
      const std::uint64_t word = merge(word_at(bytes + i), word_at(&piece[i]));
      std::memcpy(bytes + i, &word, sizeof(word));
    }
    for (; i < piece.size(); ++i) {
      bytes[i] = static_cast<char>(merge(bytes[i], piece[i]));
    }
    return true;
  });
}

enum class BitOperator : std::uint8_t { kAnd, kOr, kXor, kNot };

std::optional<BitOperator> parse_bit_operator(std::string_view word) {
  if (is_keyword(word, "and")) {
    return BitOperator::kAnd;
  }
  if (is_keyword(word, "or")) {
    return BitOperator::kOr;
  }
  if (is_keyword(word, "xor")) {
    return BitOperator::kXor;
  }
  return is_keyword(word, "not") ? std::optional(BitOperator::kNot) : std::nullopt;
}

// A source that is shorter than the longest counts as padded with zeros.
std::string combine_bits(BitOperator bit_operator, std::span<const Record* const> sources) {
  const auto size_of = [](const Record* record) { return value_of(record).size(); };
  const auto [shortest, longest] = std::ranges::minmax(sources, {}, size_of);

  // AND starts from ones as far as every source reaches, and NOT is an XOR with ones.
  const bool starts_from_ones =
      bit_operator == BitOperator::kAnd || bit_operator == BitOperator::kNot;
  std::string result(size_of(longest), '\0');
  std::fill_n(result.begin(), starts_from_ones ? size_of(shortest) : 0, '\xFF');
  for (const Record* const source : sources) {
    if (bit_operator == BitOperator::kAnd) {
      merge_bits(result, value_of(source).substr(0, size_of(shortest)), std::bit_and());
    } else if (bit_operator == BitOperator::kOr) {
      merge_bits(result, value_of(source), std::bit_or());
    } else {
      merge_bits(result, value_of(source), std::bit_xor());
    }
  }
  return result;
}

void write_field_results(Reply& reply, FieldEditor& editor,
                         std::span<const FieldOperation> operations) {
  reply.array(operations.size());
  for (const FieldOperation& operation : operations) {
    const std::optional<std::int64_t> result = editor.run(operation);
    result ? reply.integer(*result) : reply.null();
  }
}

void edit_fields(KeyCall& call, std::span<const FieldOperation> operations) {
  std::optional<FieldEditor> editor;
  call.update(Verb::kSetBit, [&](const Record* record) {
    editor.emplace(value_of(record), operations);
    write_field_results(call.reply, *editor, operations);
    call.label(editor->has_written() ? Verb::kSetBit : Verb::kPad);
    return editor->has_written() || editor->grows() ? call.keys.edit_of(record, editor->patch())
                                                    : Change::none(Status::kOk);
  });
}

void run_fields(KeyCall& call, bool may_write) {
  const auto operations =
      parse_field_operations(call.arguments.subspan(2), call.keys.max_value_bytes());
  if (!operations) {
    call.reply.error(operations.error());
  } else if (std::ranges::none_of(*operations, &FieldOperation::writes)) {
    FieldEditor editor(read_value(call), *operations);
    write_field_results(call.reply, editor, *operations);
  } else if (may_write) {
    edit_fields(call, *operations);
  } else {
    call.reply.error("ERR BITFIELD_RO only supports the GET subcommand");
  }
}

}  // namespace

void run_getbit(KeyCall& call) {
  if (const auto bit = read_bit_offset(call)) {
    call.reply.boolean((byte_with(read_value(call), *bit) & mask_of(*bit)) != 0);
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
    const ValueView value = value_of(record);
    const unsigned old = byte_with(value, *bit);
    const unsigned others = old & ~mask_of(*bit);
    call.reply.boolean(old != others);
    if (*bit / kByteBits < value.size() && (old != others) == is_on) {
      return Change::none(Status::kOk);
    }
    byte = static_cast<char>(is_on ? others | mask_of(*bit) : others);
    return call.keys.edit_of(record, patch);
  });
}

// The order of the checks is Redis's.
void run_bitcount(KeyCall& call) {
  const Arguments arguments = call.arguments;
  const Record* const record = call.get();
  const ValueView value = value_of(record);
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

void run_bitpos(KeyCall& call) {
  const auto wanted = read_integer(call.arguments[2], call.reply);
  if (!wanted) {
    return;
  }
  if (*wanted != 0 && *wanted != 1) {
    call.reply.error("ERR The bit argument must be 1 or 0.");
    return;
  }
  const Record* const record = call.get();
  if (record == nullptr) {
    call.reply.integer(*wanted == 1 ? -1 : 0);
    return;
  }
  const auto bits = read_searched_bits(call.arguments.subspan(3), value_of(record), call.reply);
  if (!bits) {
    return;
  }
  const bool has_end = call.arguments.size() > 4;
  if (const auto found = find_bit(value_of(record), *bits, *wanted == 1)) {
    call.reply.count(*found);
  } else if (*wanted == 0 && !has_end && bits->size > 0) {
    // With no end given, zeros follow the value.
    call.reply.count(bits->start + bits->size);
  } else {
    call.reply.integer(-1);
  }
}

// It names at least two keys, so it always runs within a transaction.
void run_bitop(KeyCall& call) {
  const std::optional<BitOperator> bit_operator = parse_bit_operator(call.arguments[1]);
  const Arguments sources = call.arguments.subspan(3);
  if (!bit_operator) {
    call.reply.error(kSyntaxError);
    return;
  }
  if (bit_operator == BitOperator::kNot && sources.size() > 1) {
    call.reply.error("ERR BITOP NOT must be called with a single source key.");
    return;
  }
  const std::string result = combine_bits(*bit_operator, call.get_together(sources));
  const std::string_view destination = call.arguments[2];
  call.label(Verb::kPlain);
  call.reply.count(result.size());
  call.note(result.empty() ? call.keys.erase(destination).status
                           : call.keys.set(destination, result).status);
}

void run_bitfield(KeyCall& call) {
  run_fields(call, true);
}

void run_bitfield_ro(KeyCall& call) {
  run_fields(call, false);
}

}  // namespace floe::resp
