// Text files as any editor saves them: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark,
// with LF, CRLF or CR line ends. What comes out is always valid UTF-8; errors name the file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "floe/common/file_descriptor.h"
#include "floe/common/result.h"
#include "floe/common/text_decoder.h"

namespace floe {

// Reads a file or pipe of any length, holding one line and one block at a time.
class LineReader {
 public:
  static Result<LineReader> open(const std::string& path, std::size_t max_line_bytes);
  static LineReader standard_input(std::size_t max_line_bytes);

  // The next line without its end, valid until the next call; nothing after the last line.
  // Do not read on after an error.
  Result<std::optional<std::string_view>> next();

  // Whether next() would return without waiting for a pipe's writer. Gives the writer
  // `patience_ms` to send more, unless a signal comes first.
  bool ready(int patience_ms = 0);

  // Of the line last returned, from 1.
  std::uint64_t line_number() const { return line_number_; }

  // For a message: "keys.jsonl, line 7".
  std::string position(std::uint64_t line_number) const;
  std::string position() const { return position(line_number_); }

  std::uint64_t bytes_read() const { return bytes_read_; }

  // Known for a regular file.
  std::optional<std::uint64_t> total_bytes() const;

 private:
  LineReader(FileDescriptor file, std::string name, std::size_t max_line_bytes);

  bool find_line_end();
  void read_block();

  FileDescriptor file_;
  std::string name_;
  std::size_t max_line_bytes_;
  TextDecoder decoder_;
  std::string text_;
  std::size_t line_start_ = 0;
  std::size_t line_end_ = 0;  // No line ends between line_start_ and here.
  std::uint64_t line_number_ = 0;
  std::uint64_t bytes_read_ = 0;
  bool at_end_ = false;
  int read_errno_ = 0;
};

// The whole file, with every line ended by "\n".
Result<std::string> read_text_file(const std::string& path, std::size_t max_bytes);

// The file's one line. Blank lines around it are ignored. An empty password is refused, and so is
// one with a space at either end, which is more often an accident than meant.
Result<std::string> read_password_file(const std::string& path);

}  // namespace floe
