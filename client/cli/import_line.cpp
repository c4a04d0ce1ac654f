#include "floe/client/cli/import_line.h"

#include <simdjson.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>

#include <fmt/core.h>

#include "floe/client/tool/base64.h"
#include "floe/client/tool/integer.h"
#include "floe/common/printable.h"

namespace floe::cli {
namespace {

using simdjson::dom::element;

constexpr std::string_view kExample = R"(each line must be like {"key": "a", "value": "b"})";

struct Field {
  std::string_view name;
  std::optional<element> value{};
};

struct Fields {
  Field key{"key"};
  Field value{"value"};
  Field key_base64{"key_base64"};
  Field value_base64{"value_base64"};
  Field ttl_ms{"ttl_ms"};
  Field expires_at_ms{"expires_at_ms"};
  Field version{"version"};  // Allowed, so that a scan's output imports; the server gives its own.
};

// An unknown field is an error, since a misspelt deadline would otherwise be dropped unseen.
Result<Done> collect(simdjson::dom::object object, Fields& fields) {
  const std::array known{&fields.key,          &fields.value,  &fields.key_base64,
                         &fields.value_base64, &fields.ttl_ms, &fields.expires_at_ms,
                         &fields.version};
  for (const simdjson::dom::key_value_pair member : object) {
    const auto* const field = std::ranges::find(known, member.key, &Field::name);
    if (field == known.end()) {
      return Error{"unknown field " + quote(member.key) +
                   "; expected key, value, key_base64, value_base64, ttl_ms or expires_at_ms"};
    }
    if ((*field)->value) {
      return Error{quote(member.key) + " is given twice"};
    }
    if (!member.value.is_null()) {
      (*field)->value = member.value;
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

// Data frames write 60000.0, and protobuf's JSON writes "60000".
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

Result<client::Expiry> read_expiry(const Fields& fields) {
  if (fields.ttl_ms.value && fields.expires_at_ms.value) {
    return both_given(fields.ttl_ms, fields.expires_at_ms);
  }
  if (fields.ttl_ms.value) {
    const std::optional<std::int64_t> ttl_ms = read_integer(*fields.ttl_ms.value);
    if (ttl_ms.value_or(0) <= 0) {
      return Error{"'ttl_ms' must be a whole number above 0 and below 2^63"};
    }
    return client::Expiry(client::Duration(*ttl_ms));
  }
  if (fields.expires_at_ms.value) {
    const std::optional<std::int64_t> time_ms = read_integer(*fields.expires_at_ms.value);
    if (!time_ms) {
      return Error{"'expires_at_ms' must be a whole number below 2^63"};
    }
    return client::Expiry(client::Time(client::Duration(*time_ms)));
  }
  return client::Expiry();
}

std::string_view describe(simdjson::error_code failure) {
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
      return kExample;
  }
}

}  // namespace

struct ImportLineParser::Buffers {
  simdjson::dom::parser parser;
  std::string padded_line;
  std::string key;
  std::string value;
};

ImportLineParser::ImportLineParser() : buffers_(std::make_unique<Buffers>()) {}
ImportLineParser::~ImportLineParser() = default;

Result<client::Set> ImportLineParser::parse(std::string_view line) {
  if (line.starts_with('[')) {
    return Error{"a JSON array, not JSON Lines; jq -c '.[]' converts one"};
  }
  std::string& padded = buffers_->padded_line;
  padded.assign(line).append(simdjson::SIMDJSON_PADDING, ' ');
  element root;
  if (const auto failure = buffers_->parser.parse(padded.data(), line.size(), false).get(root)) {
    return Error{fmt::format("not valid JSON: {}", describe(failure))};
  }
  simdjson::dom::object object;
  if (root.get(object) != simdjson::SUCCESS) {
    return Error{fmt::format("not a JSON object: {}", kExample)};
  }
  Fields fields;
  if (const Result<Done> collected = collect(object, fields); !collected) {
    return collected.error();
  }
  const Result<std::string_view> key = read_bytes(fields.key, fields.key_base64, buffers_->key);
  if (!key) {
    return key.error();
  }
  const auto value = read_bytes(fields.value, fields.value_base64, buffers_->value);
  if (!value) {
    return value.error();
  }
  const Result<client::Expiry> expiry = read_expiry(fields);
  if (!expiry) {
    return expiry.error();
  }
  return client::Set{.key = *key, .value = *value, .expiry = *expiry};
}

}  // namespace floe::cli
