#include "floe/tools/cli/json_fields.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/tools/shared/base64.h"
#include "floe/tools/shared/integer.h"

namespace floe::cli {
namespace {

using simdjson::dom::element;

// As in "a, b or c".
std::string list_names(std::initializer_list<Field*> fields) {
  std::vector<std::string_view> names;
  for (const Field* field : fields) {
    if (field->is_suggested) {
      names.push_back(field->name);
    }
  }
  std::string list(names.front());
  for (std::size_t i = 1; i < names.size(); ++i) {
    list.append(i + 1 == names.size() ? " or " : ", ").append(names[i]);
  }
  return list;
}

}  // namespace

Result<Done> collect(simdjson::dom::object object, std::initializer_list<Field*> fields,
                     Nulls nulls) {
  for (const simdjson::dom::key_value_pair member : object) {
    const auto* const field = std::ranges::find(fields, member.key, &Field::name);
    if (field == fields.end()) {
      return Error{"unknown field " + quote(member.key) + "; expected " + list_names(fields)};
    }
    if ((*field)->value) {
      return Error{quote(member.key) + " is given twice"};
    }
    if (!member.value.is_null()) {
      (*field)->value = member.value;
    } else if (nulls == Nulls::kAreRefused) {
      return Error{quote(member.key) + " is null; give it a value or leave it out"};
    }
  }
  return Done{};
}

Error both_given(const Field& one, const Field& other) {
  return Error{fmt::format("give '{}' or '{}', not both", one.name, other.name)};
}

Result<std::string_view> read_bytes(const Field& plain, const Field& base64, std::string& decoded) {
  if (plain.value && base64.value) {
    return both_given(plain, base64);
  }
  const Field& field = base64.value ? base64 : plain;
  std::string_view text;
  if (!field.value) {
    return Error{quote(field.name) + " is missing"};
  }
  if (field.value->get(text) != simdjson::SUCCESS) {
    return Error{quote(field.name) + " must be a string, in double quotes"};
  }
  if (plain.value) {
    return text;
  }
  std::optional<std::string> bytes = tool::decode_base64(text);
  if (!bytes) {
    return Error{quote(field.name) + " is not standard, padded base64"};
  }
  decoded = std::move(*bytes);
  return std::string_view(decoded);
}

// Data-frame libraries write an integer as 60000.0, and protobuf's JSON writes it as "60000".
std::optional<std::int64_t> read_integer(element value) {
  constexpr double kLargestExact = 0x1p53;
  if (std::int64_t integer = 0; value.get(integer) == simdjson::SUCCESS) {
    return integer;
  }
  if (std::string_view text; value.get(text) == simdjson::SUCCESS) {
    return tool::parse_integer<std::int64_t>(text);
  }
  if (double real = 0; value.get(real) == simdjson::SUCCESS && std::trunc(real) == real &&
                       std::abs(real) < kLargestExact) {
    return static_cast<std::int64_t>(real);
  }
  return std::nullopt;
}

Result<client::Expiry> read_expiry(const Field& ttl, const Field& deadline) {
  if (ttl.value && deadline.value) {
    return both_given(ttl, deadline);
  }
  if (ttl.value) {
    const std::optional<std::int64_t> ttl_ms = read_integer(*ttl.value);
    if (ttl_ms.value_or(0) <= 0) {
      return Error{"'ttl_ms' must be a whole number above 0 and below 2^63"};
    }
    return client::Expiry(client::Duration(*ttl_ms));
  }
  if (deadline.value) {
    const std::optional<std::int64_t> time_ms = read_integer(*deadline.value);
    if (!time_ms) {
      return Error{"'expires_at_ms' must be a whole number below 2^63"};
    }
    return client::Expiry(client::Time(client::Duration(*time_ms)));
  }
  return client::Expiry();
}

std::string_view describe(simdjson::error_code failure, std::string_view otherwise) {
  switch (failure) {
    case simdjson::UNCLOSED_STRING:
      return "a string is never closed";
    case simdjson::UNESCAPED_CHARS:
      return "a string has a tab or other control character that is not escaped";
    case simdjson::STRING_ERROR:
      return "a string has a bad escape";
    case simdjson::NUMBER_ERROR:
      return "a number is malformed or too large";
    default:
      return otherwise;
  }
}

}  // namespace floe::cli
