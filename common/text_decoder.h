#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace floe {

// Turns text, given in pieces of any size, into UTF-8 with "\n" line ends. It takes UTF-8, UTF-16
// and UTF-32, and lines that end in LF, CRLF or CR. The encoding is told from the byte-order mark
// (which is kept, as U+FEFF), or else from the zero bytes of a first character that is ASCII.
//
// It reports nothing itself: what cannot be decoded comes out as bytes that are not UTF-8.
class TextDecoder {
 public:
  void decode(std::string_view bytes, std::string& out);

  // At the end of the input.
  void finish(std::string& out);

 private:
  bool encoding_is_evident() const;
  void choose_encoding();
  void decode_pending(std::string& out);
  void decode_wide(std::string& out);
  char32_t unit_at(std::size_t offset) const;
  void append_with_plain_line_ends(std::string_view text, std::string& out);

  std::string pending_;         // Between calls, at most three bytes.
  std::size_t unit_bytes_ = 0;  // 0 until the encoding is known.
  bool big_endian_ = false;
  bool after_carriage_return_ = false;
};

}  // namespace floe
