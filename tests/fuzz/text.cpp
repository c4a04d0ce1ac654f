// Text decodes the same however it is cut up, and as the C library's iconv would decode it.
#include <iconv.h>

#include <optional>
#include <string>

#include "floe/common/printable.h"
#include "floe/common/text_decoder.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

std::string decoded(const std::vector<std::string_view>& pieces) {
  TextDecoder decoder;
  std::string text;
  for (const std::string_view piece : pieces) {
    decoder.decode(piece, text);
  }
  decoder.finish(text);
  return text;
}

// Nothing if `text` is not UTF-8.
std::optional<std::string> encoded(std::string text, const char* encoding) {
  std::string bytes(4 * text.size(), '\0');
  char* in = text.data();
  char* out = bytes.data();
  std::size_t in_left = text.size();
  std::size_t out_left = bytes.size();
  iconv_t converter = iconv_open(encoding, "UTF-8");
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  bytes.resize(bytes.size() - out_left);
  return in_left == 0 ? std::optional(bytes) : std::nullopt;
}

std::string with_plain_line_ends(std::string_view text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text.substr(i, 2) != "\r\n") {
      plain += text[i] == '\r' ? '\n' : text[i];
    }
  }
  return plain;
}

}  // namespace

void test_one(std::string_view input) {
  check(decoded({input}) == decoded(pieces_of(input)), "text does not depend on how it arrives");
  check_message(quote(input));

  // A UTF-16 mark followed by U+0000 would be the mark of UTF-32.
  const std::string marked = "\xEF\xBB\xBF#" + std::string(input);
  for (const char* encoding : {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"}) {
    const std::optional<std::string> bytes = encoded(marked, encoding);
    check(bytes.has_value() == is_utf8(input), "UTF-8 is what iconv takes for it");
    check(!bytes || decoded(pieces_of(*bytes)) == with_plain_line_ends(marked),
          "every encoding gives the same text");
  }
}

}  // namespace floe::fuzz
