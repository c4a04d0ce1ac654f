// The members of JSON objects that people write, as `import` and `txn` read them.
#pragma once

#include <simdjson.h>

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

#include "floe/client/commands.h"
#include "floe/common/result.h"

namespace floe::cli {

struct Field {
  std::string_view name;
  std::optional<simdjson::dom::element> value{};
  bool is_suggested = true;  // In the error for an unknown field.
};

enum class Nulls : std::uint8_t { kMeanAbsent, kAreRefused };

// An unknown field is an error, since a misspelt deadline would otherwise be dropped unseen.
Result<Done> collect(simdjson::dom::object object, std::initializer_list<Field*> fields,
                     Nulls nulls);

Error both_given(const Field& one, const Field& other);

// The result may point into `decoded`.
Result<std::string_view> read_bytes(const Field& plain, const Field& base64, std::string& decoded);

std::optional<std::int64_t> read_integer(simdjson::dom::element value);
Result<client::Expiry> read_expiry(const Field& ttl, const Field& deadline);

// What is wrong with a text that is not JSON, or `otherwise` if the parser does not say.
std::string_view describe(simdjson::error_code failure, std::string_view otherwise);

}  // namespace floe::cli
