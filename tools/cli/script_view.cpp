#include "floe/tools/cli/script_view.h"

#include <cmath>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/tools/shared/base64.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {
namespace {

using client::ScriptValue;

// Every object is a tag of ours, so no bytes of a script can pass for another kind.
struct ValueAsJson {
  std::string operator()(ScriptValue::Nil /*nil*/) const { return "null"; }
  std::string operator()(std::int64_t integer) const { return std::to_string(integer); }
  std::string operator()(bool truth) const { return truth ? "true" : "false"; }

  std::string operator()(double real) const {
    const std::string text = fmt::format("{}", real);
    return tool::JsonObject()
        .json("double", std::isfinite(real) ? text : tool::json_string(text))
        .finish();
  }

  std::string operator()(const std::string& bytes) const {
    return is_utf8(bytes) ? tool::json_string(bytes)
                          : tool::JsonObject().text("base64", tool::encode_base64(bytes)).finish();
  }

  std::string operator()(const ScriptValue::Status& status) const {
    return tool::JsonObject().text("status", status.text).finish();
  }

  std::string operator()(const ScriptValue::Failure& failure) const {
    return tool::JsonObject().text("error", failure.text).finish();
  }

  std::string operator()(const ScriptValue::Array& elements) const {
    std::string list;
    for (const ScriptValue& element : elements) {
      list.append(list.empty() ? "" : ", ").append(script_json(element));
    }
    return "[" + list + "]";
  }

  std::string operator()(const ScriptValue::Map& entries) const {
    std::string list;
    for (const auto& [key, value] : entries) {
      list +=
          fmt::format("{}[{}, {}]", list.empty() ? "" : ", ", script_json(key), script_json(value));
    }
    return tool::JsonObject().json("map", "[" + list + "]").finish();
  }
};

std::string on_one_line(const ScriptValue& value) {
  if (const auto* const bytes = std::get_if<std::string>(&value.data)) {
    return printable(*bytes);
  }
  if (const auto* const status = std::get_if<ScriptValue::Status>(&value.data)) {
    return printable(status->text);
  }
  if (const auto* const real = std::get_if<double>(&value.data)) {
    return fmt::format("{}", *real);
  }
  return std::holds_alternative<ScriptValue::Nil>(value.data) ? "" : script_json(value);
}

}  // namespace

std::string script_lines(const ScriptValue& value) {
  std::string lines;
  if (const auto* const elements = std::get_if<ScriptValue::Array>(&value.data)) {
    for (const ScriptValue& element : *elements) {
      lines += on_one_line(element) + "\n";
    }
  } else if (const auto* const entries = std::get_if<ScriptValue::Map>(&value.data)) {
    for (const client::ScriptMapEntry& entry : *entries) {
      lines += on_one_line(entry.key) + "\t" + on_one_line(entry.value) + "\n";
    }
  } else {
    lines = on_one_line(value) + "\n";
  }
  return lines;
}

std::string script_json(const ScriptValue& value) {
  return std::visit(ValueAsJson(), value.data);
}

}  // namespace floe::cli
