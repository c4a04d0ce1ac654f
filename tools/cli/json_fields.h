// Reads and checks the fields of the JSON objects that users give to `import` and `txn`.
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
  bool is_suggested = true;  // Whether the error for an unknown field lists this field.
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

// Says why a text is not JSON, or returns `otherwise` if the parser gives no useful reason.
std::string_view describe(simdjson::error_code failure, std::string_view otherwise);

}  // namespace floe::cli
