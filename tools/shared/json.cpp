#include "floe/tools/shared/json.h"

#include <algorithm>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/tools/shared/base64.h"

namespace floe::tool {
namespace {

bool is_plain(char c) {
  return c >= ' ' && c < '\x7F' && c != '"' && c != '\\';
}

// Returns how many bytes of the input were consumed.
std::size_t append_special(std::string_view text, std::string& out) {
  constexpr std::string_view kNamed = "\"\\\n\r\t";
  constexpr std::string_view kNames = "\"\\nrt";
  constexpr CodePoint kReplacement{0xFFFD, 1};
  const CodePoint code_point = decode_utf8(text).value_or(kReplacement);
  if (const std::size_t at = kNamed.find(text.front()); at != std::string_view::npos) {
    out += '\\';
    out += kNames[at];
  } else if (is_unprintable(code_point.value)) {
    out += fmt::format("\\u{:04x}", static_cast<unsigned>(code_point.value));
  } else {
    append_utf8(code_point.value, out);
  }
  return code_point.size;
}

void append_string(std::string_view text, std::string& out) {
  out += '"';
  while (!text.empty()) {
    const std::string_view plain(text.begin(),
                                 std::ranges::find_if(text, [](char c) { return !is_plain(c); }));
    out += plain;
    text.remove_prefix(plain.size());
    if (!text.empty()) {
      text.remove_prefix(append_special(text, out));
    }
  }
  out += '"';
}

}  // namespace

std::string json_string(std::string_view text) {
  std::string json;
  append_string(text, json);
  return json;
}

JsonObject& JsonObject::text(std::string_view name, std::string_view bytes) {
  if (is_utf8(bytes)) {
    begin_member(name);
    append_string(bytes, text_);
  } else {
    begin_member(std::string(name) + "_base64");
    append_string(encode_base64(bytes), text_);
  }
  return *this;
}

JsonObject& JsonObject::real(std::string_view name, double value) {
  return json(name, fmt::format("{:.3f}", value));
}

JsonObject& JsonObject::boolean(std::string_view name, bool value) {
  return json(name, value ? "true" : "false");
}

JsonObject& JsonObject::json(std::string_view name, std::string_view encoded) {
  begin_member(name);
  text_ += encoded;
  return *this;
}

std::string JsonObject::finish() {
  text_ += '}';
  return std::move(text_);
}

void JsonObject::begin_member(std::string_view name) {
  if (text_.size() > 1) {
    text_ += ", ";
  }
  append_string(name, text_);
  text_ += ": ";
}

}  // namespace floe::tool
