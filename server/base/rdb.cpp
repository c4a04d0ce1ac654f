#include "floe/server/base/rdb.h"

#include <lzf.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <utility>

#include "floe/storage/keyspace/commands.h"

namespace floe::rdb {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::uint16_t kWrittenVersion = 10;
constexpr unsigned kNewestRedisVersion = 14;
constexpr unsigned kValkey9Version = 80;  // Earlier releases of Valkey write 11.

// The first byte of a length or a string.
constexpr std::uint8_t kLength14 = 0x40;
constexpr std::uint8_t kLength32 = 0x80;
constexpr std::uint8_t kLength64 = 0x81;
constexpr std::uint8_t kInteger8 = 0xC0;
constexpr std::uint8_t kInteger16 = 0xC1;
constexpr std::uint8_t kInteger32 = 0xC2;
constexpr std::uint8_t kCompressed = 0xC3;

// Redis compresses only a string that is longer than this, and only if that saves a few bytes.
constexpr std::size_t kMaxPlainBytes = 20;
constexpr std::size_t kLeastSavedBytes = 4;

// At best, 3 bytes of LZF stand for 264.
constexpr std::size_t kMaxLzfRatio = 88;
constexpr std::size_t kMaxLzfBytes = std::numeric_limits<unsigned>::max();

// Table `n` gives the checksum of a byte that `n` zero bytes follow, so a step can take 8 bytes.
constexpr auto kCrcTables = [] {
  constexpr std::uint64_t kReflectedJonesPolynomial = 0x95AC9329AC4BC9B5;
  std::array<std::array<std::uint64_t, 256>, 8> tables{};
  for (std::size_t byte = 0; byte < 256; ++byte) {
    std::uint64_t crc = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) {
        crc = (crc >> 1U) ^ ((crc & 1U) * kReflectedJonesPolynomial);
      }
      table[byte] = crc;
    }
  }
  return tables;
}();

template <typename Number>
Number load_little_endian(const char* bytes) {
  Number number = 0;
  std::memcpy(&number, bytes, sizeof(number));
  return number;
}

template <typename Number>
void append_little_endian(std::string& output, Number number) {
  const auto bytes = std::bit_cast<std::array<char, sizeof(Number)>>(number);
  output.append(bytes.data(), bytes.size());
}

void append_big_endian(std::string& output, std::uint64_t number, unsigned bytes) {
  while (bytes-- > 0) {
    output += static_cast<char>(number >> (8 * bytes));
  }
}

void append_length(std::string& output, std::uint64_t length) {
  if (length < (1U << 6U)) {
    append_big_endian(output, length, 1);
  } else if (length < (1U << 14U)) {
    append_big_endian(output, length | (std::uint64_t{kLength14} << 8U), 2);
  } else {
    const bool is_short = std::in_range<std::uint32_t>(length);
    append_little_endian(output, is_short ? kLength32 : kLength64);
    append_big_endian(output, length, is_short ? 4 : 8);
  }
}

template <typename Integer>
bool try_append_integer(std::string& output, std::uint8_t encoding, std::int64_t number) {
  if (!std::in_range<Integer>(number)) {
    return false;
  }
  append_little_endian(output, encoding);
  append_little_endian(output, static_cast<Integer>(number));
  return true;
}

bool try_append_compressed(std::string& output, std::string_view value) {
  if (value.size() <= kMaxPlainBytes || value.size() > kMaxLzfBytes) {
    return false;
  }
  std::string compressed(value.size() - kLeastSavedBytes, '\0');
  compressed.resize(lzf_compress(value.data(), static_cast<unsigned>(value.size()),
                                 compressed.data(), static_cast<unsigned>(compressed.size())));
  if (compressed.empty()) {
    return false;
  }
  append_little_endian(output, kCompressed);
  append_length(output, compressed.size());
  append_length(output, value.size());
  output += compressed;
  return true;
}

Result<std::string_view, Fault> read_bytes(std::string_view& input, std::uint64_t count) {
  if (count > input.size()) {
    return Fault::kTruncated;
  }
  const std::string_view bytes = input.substr(0, count);
  input.remove_prefix(count);
  return bytes;
}

template <typename Integer>
Result<std::string_view, Fault> read_digits(std::string_view& input, std::size_t max_bytes,
                                            std::string& decoded) {
  const auto bytes = read_bytes(input, 1 + sizeof(Integer));
  if (!bytes) {
    return bytes.error();
  }
  decoded = std::to_string(load_little_endian<Integer>(bytes->data() + 1));
  if (decoded.size() > max_bytes) {
    return Fault::kTooLarge;
  }
  return std::string_view(decoded);
}

Result<std::string_view, Fault> read_compressed(std::string_view& input, std::size_t max_bytes,
                                                std::string& decoded) {
  input.remove_prefix(1);
  const auto compressed_bytes = read_length(input);
  const auto full_bytes = compressed_bytes ? read_length(input) : compressed_bytes;
  if (!full_bytes) {
    return full_bytes.error();
  }
  const auto compressed = read_bytes(input, *compressed_bytes);
  if (!compressed) {
    return compressed.error();
  }
  // This also keeps an empty input from the library, which reads a byte before it checks the size.
  if (*full_bytes == 0 || *full_bytes > compressed->size() * kMaxLzfRatio) {
    return Fault::kMalformed;
  }
  if (*full_bytes > std::min(max_bytes, kMaxLzfBytes) || compressed->size() > kMaxLzfBytes) {
    return Fault::kTooLarge;
  }
  decoded.resize(*full_bytes);
  if (lzf_decompress(compressed->data(), static_cast<unsigned>(compressed->size()), decoded.data(),
                     static_cast<unsigned>(decoded.size())) != decoded.size()) {
    return Fault::kMalformed;
  }
  return std::string_view(decoded);
}

}  // namespace

std::uint64_t crc64(std::string_view bytes, std::uint64_t crc) {
  for (; bytes.size() >= sizeof(crc); bytes.remove_prefix(sizeof(crc))) {
    const std::uint64_t word = crc ^ load_little_endian<std::uint64_t>(bytes.data());
    crc = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < sizeof(crc); ++i) {
      crc ^= kCrcTables[sizeof(crc) - 1 - i][(word >> (8 * i)) & 0xFFU];
    }
  }
  for (const char byte : bytes) {
    crc = (crc >> 8U) ^ kCrcTables[0][(crc ^ static_cast<std::uint8_t>(byte)) & 0xFFU];
  }
  return crc;
}

bool is_known_version(unsigned version) {
  return version <= kNewestRedisVersion || version == kValkey9Version;
}

std::optional<std::string_view> type_name(std::uint8_t type) {
  // A type has a number for each of its encodings.
  // clang-format off
  switch (type) {
    case kStringType: return "string";
    case 1: case 10: case 14: case 18: return "list";
    case 2: case 11: case 20: return "set";
    case 3: case 5: case 12: case 17: return "sorted set";
    case 4: case 9: case 13: case 16: case 22: case 23: case 24: case 25: return "hash";
    case 6: case 7: return "module's value";
    case 15: case 19: case 21: case 26: case 27: return "stream";
    default: return std::nullopt;
  }
  // clang-format on
}

Result<std::uint64_t, Fault> read_length(std::string_view& input) {
  if (input.empty()) {
    return Fault::kTruncated;
  }
  const auto first = static_cast<std::uint8_t>(input.front());
  if (first > kLength64) {
    return Fault::kMalformed;
  }
  std::size_t size = first < kLength14 ? 1 : 2;
  if (first >= kLength32) {
    size = first == kLength32 ? 5 : 9;
  }
  const auto bytes = read_bytes(input, size);
  if (!bytes) {
    return bytes.error();
  }
  std::uint64_t length = first < kLength32 ? first & 0x3FU : 0U;
  for (const char byte : bytes->substr(1)) {
    length = (length << 8U) | static_cast<std::uint8_t>(byte);
  }
  return length;
}

Result<std::string_view, Fault> read_string(std::string_view& input, std::size_t max_bytes,
                                            std::string& decoded) {
  if (input.empty()) {
    return Fault::kTruncated;
  }
  switch (static_cast<std::uint8_t>(input.front())) {
    case kInteger8:
      return read_digits<std::int8_t>(input, max_bytes, decoded);
    case kInteger16:
      return read_digits<std::int16_t>(input, max_bytes, decoded);
    case kInteger32:
      return read_digits<std::int32_t>(input, max_bytes, decoded);
    case kCompressed:
      return read_compressed(input, max_bytes, decoded);
    default:
      break;
  }
  const auto length = read_length(input);
  if (!length) {
    return length.error();
  }
  const auto bytes = read_bytes(input, *length);
  if (bytes && bytes->size() > max_bytes) {
    return Fault::kTooLarge;
  }
  return bytes;
}

void append_string(std::string& output, std::string_view value) {
  const std::optional<std::int64_t> number = parse_integer(value);
  const bool is_integer =
      number && (try_append_integer<std::int8_t>(output, kInteger8, *number) ||
                 try_append_integer<std::int16_t>(output, kInteger16, *number) ||
                 try_append_integer<std::int32_t>(output, kInteger32, *number));
  if (!is_integer && !try_append_compressed(output, value)) {
    append_length(output, value.size());
    output += value;
  }
}

std::string make_payload(std::string_view value) {
  constexpr std::size_t kMostAddedBytes = 32;
  std::string payload;
  payload.reserve(value.size() + kMostAddedBytes);
  append_little_endian(payload, kStringType);
  append_string(payload, value);
  append_little_endian(payload, kWrittenVersion);
  append_little_endian(payload, crc64(payload));
  return payload;
}

std::optional<std::string_view> open_payload(std::string_view payload) {
  if (payload.size() < sizeof(std::uint16_t) + sizeof(std::uint64_t)) {
    return std::nullopt;
  }
  const std::size_t crc_offset = payload.size() - sizeof(std::uint64_t);
  const std::size_t version_offset = crc_offset - sizeof(std::uint16_t);
  if (!is_known_version(load_little_endian<std::uint16_t>(&payload[version_offset])) ||
      load_little_endian<std::uint64_t>(&payload[crc_offset]) !=
          crc64(payload.substr(0, crc_offset))) {
    return std::nullopt;
  }
  return payload.substr(0, version_offset);
}

}  // namespace floe::rdb
