// Any bytes are read as a string within the bound or refused, and any value survives a payload.
#include "floe/server/base/rdb.h"

#include <string>

#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

constexpr std::size_t kMaxBytes = 2000;

void check_round_trip(std::string_view value) {
  const std::string payload = rdb::make_payload(value);
  std::optional<std::string_view> body = rdb::open_payload(payload);
  check(body && body->front() == rdb::kStringType, "a payload opens");
  body->remove_prefix(1);

  std::string decoded;
  if (!value.empty()) {
    std::string_view rest = *body;
    const auto refused = rdb::read_string(rest, value.size() - 1, decoded);
    check(!refused && refused.error() == rdb::Fault::kTooLarge, "the bound is exact");
  }
  std::string_view cut = body->substr(0, body->size() - 1);
  const auto partial = rdb::read_string(cut, value.size(), decoded);
  check(!partial && partial.error() == rdb::Fault::kTruncated, "a missing byte is noticed");

  const auto again = rdb::read_string(*body, value.size(), decoded);
  check(again && *again == value && body->empty(), "a value reads back");
}

}  // namespace

void test_one(std::string_view input) {
  std::uint64_t crc = 0;
  for (const std::string_view piece : pieces_of(input)) {
    crc = rdb::crc64(piece, crc);
  }
  check(crc == rdb::crc64(input), "a checksum does not depend on how the bytes arrive");
  check(rdb::crc64("123456789") == 0xE9C6D914C4B8D9CA, "the checksum is Redis's");
  check_round_trip(input);

  std::string_view rest = rdb::open_payload(input).value_or(input);
  std::string decoded;
  while (const auto value = rdb::read_string(rest, kMaxBytes, decoded)) {
    check(value->size() <= kMaxBytes, "a string is bounded");
    check_round_trip(*value);
  }
  check(decoded.size() <= kMaxBytes, "a refused string takes no more memory");
}

}  // namespace floe::fuzz
