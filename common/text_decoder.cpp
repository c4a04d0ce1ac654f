#include "floe/common/text_decoder.h"

#include <algorithm>

#include "floe/common/utf8.h"

namespace floe {
namespace {

constexpr char kNeverInUtf8 = '\xFF';

}  // namespace

void TextDecoder::decode(std::string_view bytes, std::string& out) {
  if (unit_bytes_ == 1) {
    append_with_plain_line_ends(bytes, out);
    return;
  }
  pending_ += bytes;
  if (unit_bytes_ != 0 || encoding_is_evident()) {
    decode_pending(out);
  }
}

void TextDecoder::finish(std::string& out) {
  decode_pending(out);
  if (!pending_.empty()) {
    pending_.clear();
    out += kNeverInUtf8;
  }
}

// A short first line from a pipe must not be held back for want of four bytes.
bool TextDecoder::encoding_is_evident() const {
  // Not find_first_of: clang 19 miscompiles a search in a constant that has bytes above 127.
  const auto suggests_wide = [](char c) { return c == 0 || static_cast<unsigned char>(c) >= 0xFE; };
  return pending_.size() >= 4 ||
         (pending_.size() >= 2 && std::ranges::none_of(pending_, suggests_wide));
}

void TextDecoder::choose_encoding() {
  const auto zero_at = [&](std::size_t i) { return i < pending_.size() && pending_[i] == 0; };
  big_endian_ = zero_at(0) || pending_.starts_with("\xFE\xFF");
  if (!big_endian_ && !zero_at(1) && !pending_.starts_with("\xFF\xFE")) {
    unit_bytes_ = 1;
    return;
  }
  const std::size_t high_half = big_endian_ ? 0 : 2;
  unit_bytes_ = zero_at(high_half) && zero_at(high_half + 1) ? 4 : 2;
}

void TextDecoder::decode_pending(std::string& out) {
  if (unit_bytes_ == 0) {
    choose_encoding();
  }
  if (unit_bytes_ == 1) {
    append_with_plain_line_ends(pending_, out);
    pending_.clear();
  } else {
    decode_wide(out);
  }
}

void TextDecoder::decode_wide(std::string& out) {
  std::string text;
  std::size_t offset = 0;
  for (; offset + unit_bytes_ <= pending_.size(); offset += unit_bytes_) {
    char32_t code_point = unit_at(offset);
    if (unit_bytes_ == 2 && is_high_surrogate(code_point)) {
      if (offset + 4 > pending_.size()) {
        break;
      }
      if (is_low_surrogate(unit_at(offset + 2))) {
        offset += 2;
        code_point = join_surrogates(code_point, unit_at(offset));
      }
    }
    if (code_point > 0x10FFFF) {
      text += kNeverInUtf8;
    } else {
      append_utf8(code_point, text);
    }
  }
  pending_.erase(0, offset);
  append_with_plain_line_ends(text, out);
}

char32_t TextDecoder::unit_at(std::size_t offset) const {
  char32_t unit = 0;
  for (std::size_t i = 0; i < unit_bytes_; ++i) {
    const char byte = pending_[offset + (big_endian_ ? i : unit_bytes_ - 1 - i)];
    unit = unit << 8 | static_cast<unsigned char>(byte);
  }
  return unit;
}

void TextDecoder::append_with_plain_line_ends(std::string_view text, std::string& out) {
  while (!text.empty()) {
    if (after_carriage_return_ && text.front() == '\n') {
      text.remove_prefix(1);
    }
    const std::size_t end = text.find('\r');
    out += text.substr(0, end);
    after_carriage_return_ = end != std::string_view::npos;
    if (!after_carriage_return_) {
      return;
    }
    out += '\n';
    text.remove_prefix(end + 1);
  }
}

}  // namespace floe
