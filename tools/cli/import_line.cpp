#include "floe/tools/cli/import_line.h"

#include <string>
#include <utility>

#include <fmt/core.h>

#include "floe/tools/cli/json_fields.h"

namespace floe::cli {
namespace {

using simdjson::dom::element;

constexpr std::string_view kExample = R"(each line must be like {"key": "a", "value": "b"})";

struct ImportFields {
  Field key{"key"};
  Field value{"value"};
  Field key_base64{"key_base64"};
  Field value_base64{"value_base64"};
  Field ttl_ms{"ttl_ms"};
  Field expires_at_ms{"expires_at_ms"};
  Field db{"db"};
  // A version is accepted so that the output of scan can be imported, but the server assigns a new
  // one.
  Field version{.name = "version", .is_suggested = false};
};

}  // namespace

struct ImportLineParser::Buffers {
  simdjson::dom::parser parser;
  std::string padded_line;
  std::string key;
  std::string value;
};

ImportLineParser::ImportLineParser() : buffers_(std::make_unique<Buffers>()) {}
ImportLineParser::~ImportLineParser() = default;

Result<ImportLine> ImportLineParser::parse(std::string_view line) {
  if (line.starts_with('[')) {
    return Error{"a JSON array, not JSON Lines; jq -c '.[]' converts one"};
  }
  std::string& padded = buffers_->padded_line;
  padded.assign(line).append(simdjson::SIMDJSON_PADDING, ' ');
  element root;
  if (const auto failure = buffers_->parser.parse(padded.data(), line.size(), false).get(root)) {
    return Error{fmt::format("not valid JSON: {}", describe(failure, kExample))};
  }
  simdjson::dom::object object;
  if (root.get(object) != simdjson::SUCCESS) {
    return Error{fmt::format("not a JSON object: {}", kExample)};
  }
  ImportFields fields;
  const Result<Done> collected =
      collect(object,
              {&fields.key, &fields.value, &fields.key_base64, &fields.value_base64, &fields.ttl_ms,
               &fields.expires_at_ms, &fields.db, &fields.version},
              Nulls::kMeanAbsent);
  if (!collected) {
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
  const Result<client::Expiry> expiry = read_expiry(fields.ttl_ms, fields.expires_at_ms);
  if (!expiry) {
    return expiry.error();
  }
  ImportLine entry{.set = {.key = *key, .value = *value, .expiry = *expiry}};
  if (fields.db.value) {
    const std::int64_t database = read_integer(*fields.db.value).value_or(-1);
    if (!std::in_range<std::uint32_t>(database)) {
      return Error{"'db' must be the number of a database"};
    }
    entry.database = static_cast<std::uint32_t>(database);
  }
  return entry;
}

}  // namespace floe::cli
