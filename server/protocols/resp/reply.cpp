#include "floe/server/protocols/resp/reply.h"

#include "floe/common/printable.h"

namespace floe::resp {

bool Reply::reserve(std::size_t bytes) {
  if (output_ != nullptr) {
    output_->try_reserve(bytes);
    room_ = output_->room();
  }
  size_ = bytes <= room_.size() ? 0 : bytes;
  return fits();
}

void Reply::status(std::string_view text) {
  raw("+");
  raw(text);
  raw("\r\n");
}

void Reply::text(std::string_view lines) {
  if (dialect_ == Dialect::kResp2) {
    bulk(lines);
    return;
  }
  constexpr std::string_view kFormat = "txt:";
  header('=', kFormat.size() + lines.size());
  raw(kFormat);
  raw(lines);
  raw("\r\n");
}

void Reply::error(std::string_view message) {
  clear();
  is_error_ = true;
  raw("-");
  raw(message);
  raw("\r\n");
}

void Reply::bulk(const ValueView& value) {
  if (size_ == 0 && value.size() + kFramingBytes > room_.size() &&
      !reserve(value.size() + kFramingBytes)) {
    return;
  }
  header('$', value.size());
  if (size_ + value.size() <= room_.size()) {
    value.copy_to(room_.data() + size_);
  }
  size_ += value.size();
  raw("\r\n");
}

void append_bulk(std::string& encoded, const ValueView& value) {
  encoded += '$';
  encoded += std::to_string(value.size());
  encoded += "\r\n";
  value.append_to(encoded);
  encoded += "\r\n";
}

std::string excerpt(std::string_view word) {
  constexpr std::size_t kExcerptBytes = 128;
  return printable(word.substr(0, kExcerptBytes));
}

}  // namespace floe::resp
