#include "floe/common/printable.h"

namespace floe {
namespace {

void append_escaped(char c, std::string& out) {
  constexpr std::string_view kNamed = "\n\r\t\\";
  constexpr std::string_view kNames = "nrt\\";
  constexpr std::string_view kHexDigits = "0123456789abcdef";
  out += '\\';
  if (const std::size_t at = kNamed.find(c); at != std::string_view::npos) {
    out += kNames[at];
    return;
  }
  const auto byte = static_cast<unsigned char>(c);
  out += 'x';
  out += kHexDigits[byte / 16];
  out += kHexDigits[byte % 16];
}

}  // namespace

bool is_unprintable(char32_t c) {
  const bool control = c < 0x20 || (c >= 0x7F && c <= 0x9F);
  const bool direction = c == 0x061C || c == 0x200E || c == 0x200F ||
                         (c >= 0x202A && c <= 0x202E) || (c >= 0x2066 && c <= 0x2069);
  const bool line_break = c == 0x2028 || c == 0x2029;
  const bool byte_order_mark = c == 0xFEFF;
  return control || direction || line_break || byte_order_mark;
}

std::string printable(std::string_view bytes) {
  std::string out;
  out.reserve(bytes.size());
  while (!bytes.empty()) {
    const std::optional<CodePoint> code_point = decode_utf8(bytes);
    if (code_point && code_point->value != '\\' && !is_unprintable(code_point->value)) {
      out += bytes.substr(0, code_point->size);
      bytes.remove_prefix(code_point->size);
    } else {
      // A character's later bytes are not UTF-8 by themselves, so they are escaped in turn.
      append_escaped(bytes.front(), out);
      bytes.remove_prefix(1);
    }
  }
  return out;
}

std::string quote(std::string_view bytes, std::size_t max_bytes) {
  std::string out = "'";
  out += printable(bytes.substr(0, max_bytes));
  out += bytes.size() > max_bytes ? "...'" : "'";
  return out;
}

}  // namespace floe
