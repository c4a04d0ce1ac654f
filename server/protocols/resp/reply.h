// Writes the reply to one Redis command straight into the room that it is given. Bytes that do not
// fit are only counted, and the command is then run again with enough room. So a command must
// change nothing until it knows that its reply fits. A reply of up to kShortBytes always fits.
#pragma once

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

#include "floe/server/runtime/handoff/buffer.h"
#include "floe/storage/value/value_view.h"

namespace floe::resp {

enum class Dialect : std::uint8_t { kResp2 = 2, kResp3 = 3 };

class Reply {
 public:
  static constexpr std::size_t kShortBytes = 512;

  // The most that a bulk string adds to its bytes. An integer or a header is no longer.
  static constexpr std::size_t kFramingBytes = 25;

  Reply(std::span<char> room, Dialect dialect) : room_(room), dialect_(dialect) {}

  // The caller commits size() bytes to `output`.
  Reply(Buffer& output, Dialect dialect)
      : room_(output.room()), output_(&output), dialect_(dialect) {}

  Dialect dialect() const { return dialect_; }
  std::size_t size() const { return size_; }
  std::size_t room() const { return room_.size(); }
  bool fits() const { return size_ <= room_.size(); }
  bool is_error() const { return is_error_; }

  // Discards what was written, and makes room for `bytes`. If that fails, fits() is false.
  bool reserve(std::size_t bytes);
  void clear() { size_ = 0; }

  void raw(std::string_view bytes) {
    if (size_ + bytes.size() <= room_.size()) [[likely]] {
      bytes.copy(room_.data() + size_, bytes.size());
    }
    size_ += bytes.size();
  }

  // Writes a whole reply that is encoded already, and may be an error.
  void encoded(std::string_view reply) {
    is_error_ = reply.starts_with('-');
    raw(reply);
  }

  void ok() { raw("+OK\r\n"); }
  void null() { dialect_ == Dialect::kResp2 ? raw("$-1\r\n") : raw("_\r\n"); }
  void null_array() { dialect_ == Dialect::kResp2 ? raw("*-1\r\n") : raw("_\r\n"); }
  void status(std::string_view text);

  void integer(std::int64_t value) { header(':', value); }
  void count(std::uint64_t value) { header(':', value); }
  void boolean(bool value) { raw(value ? ":1\r\n" : ":0\r\n"); }

  void bulk(std::string_view bytes) {
    if (size_ == 0 && bytes.size() + kFramingBytes > room_.size()) [[unlikely]] {
      if (!reserve(bytes.size() + kFramingBytes)) {
        return;
      }
    }
    header('$', bytes.size());
    raw(bytes);
    raw("\r\n");
  }

  void bulk(const ValueView& value);

  void value_of(const Record& record) {
    record.is_large() ? bulk(ValueView(record)) : bulk(record.value());
  }

  // Writes text for a person to read, which in RESP3 is a verbatim string.
  void text(std::string_view lines);

  // Each of these is followed by its elements.
  void array(std::size_t size) { header('*', size); }
  void set(std::size_t size) { header(dialect_ == Dialect::kResp2 ? '*' : '~', size); }
  void push(std::size_t size) { header(dialect_ == Dialect::kResp2 ? '*' : '>', size); }
  void map(std::size_t pairs) {
    dialect_ == Dialect::kResp2 ? array(2 * pairs) : header('%', pairs);
  }

  // Replaces what was written. `message` is one line that starts with its code, as in "ERR ...".
  void error(std::string_view message);

 private:
  template <typename Number>
  void header(char kind, Number number) {
    char spare[kFramingBytes];
    const bool has_room = size_ + kFramingBytes <= room_.size();
    char* const start = has_room ? room_.data() + size_ : spare;
    *start = kind;
    char* const end = std::to_chars(start + 1, start + kFramingBytes - 2, number).ptr;
    end[0] = '\r';
    end[1] = '\n';
    const auto bytes = static_cast<std::size_t>(end + 2 - start);
    if (has_room) [[likely]] {
      size_ += bytes;
    } else {
      raw({spare, bytes});
    }
  }

  std::span<char> room_;
  std::size_t size_ = 0;
  Buffer* output_ = nullptr;
  Dialect dialect_;
  bool is_error_ = false;
};

// Encodes a bulk string, for output that is assembled outside a Reply.
void append_bulk(std::string& encoded, const ValueView& value);

inline void append_bulk(std::string& encoded, std::string_view bytes) {
  append_bulk(encoded, ValueView(bytes));
}

// The start of a client's word, made safe to put in an error.
std::string excerpt(std::string_view word);

}  // namespace floe::resp
