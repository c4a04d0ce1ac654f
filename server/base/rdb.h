// The parts of Redis's RDB format that strings need: lengths, strings, the checksum, and the
// payload that DUMP returns and RESTORE takes.
//
//   length   00xxxxxx | 01xxxxxx xxxxxxxx | 0x80 and 4 bytes | 0x81 and 8 bytes, big-endian
//   string   a length and that many bytes
//            | 0xC0, 0xC1 or 0xC2, and a little-endian integer of 1, 2 or 4 bytes
//            | 0xC3, the compressed length, the full length, and the bytes compressed by LZF
//   payload  the type in 1 byte, the value, the version in 2 bytes and the CRC-64 of all that in 8,
//            both little-endian
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "floe/common/result.h"

namespace floe::rdb {

inline constexpr std::uint8_t kStringType = 0;

enum class Fault : std::uint8_t { kTruncated, kMalformed, kTooLarge };

// Continues `crc`, the checksum of the bytes before these.
std::uint64_t crc64(std::string_view bytes, std::uint64_t crc = 0);

// Whether the version is known to encode strings as this file does.
bool is_known_version(unsigned version);

// As in "hash". Nothing if the type is unknown.
std::optional<std::string_view> type_name(std::uint8_t type);

// Each of these takes what it reads from the front of `input`.
Result<std::uint64_t, Fault> read_length(std::string_view& input);

// The result points into the input or into `decoded`. A string of more than `max_bytes` is refused
// before any memory is allocated for it.
Result<std::string_view, Fault> read_string(std::string_view& input, std::size_t max_bytes,
                                            std::string& decoded);

// Chooses among the encodings as Redis does.
void append_string(std::string& output, std::string_view value);

// The payload of a string, in the version of Redis 7.0.
std::string make_payload(std::string_view value);

// Returns the type and the value, or nothing if the version is unknown or the checksum is wrong.
std::optional<std::string_view> open_payload(std::string_view payload);

}  // namespace floe::rdb
